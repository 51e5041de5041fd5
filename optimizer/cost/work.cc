#include "optimizer/cost/work.h"

#include <algorithm>
#include <cmath>

namespace etesian {
namespace {

constexpr double kBuildsPerNewTerm = 25;

// The time of one call, in lookups, if it needs the text of its arguments.
double LookupsPerCall(sparql::Function function) {
  using enum sparql::Function;
  switch (function) {
    case kRegex:
      return 15;
    case kReplace:
    case kMd5:
    case kSha1:
    case kSha256:
    case kSha384:
    case kSha512:
    case kUuid:
    case kStrUuid:
      return 40;
    case kNamed:
    case kDivide:
      return 20;
    case kUcase:
    case kLcase:
    case kConcat:
    case kIri:
    case kEncodeForUri:
      return 8;
    default:
      return 3;
  }
}

ValueKind KindOf(Var variable, const Cardinality& size) {
  const ColumnEstimate* column = size.Find(variable);
  return column != nullptr ? column->kind : ValueKind::kNode;
}

// Whether the ids of the values of `expression` are likely to say all that `=` and `<` ask.
bool IsKnownById(const sparql::Expression& expression, const Cardinality& size) {
  using enum sparql::Function;
  if (expression.IsConstant())
    return expression.term.kind != TermKind::kLiteral || InlineId(expression.term.view());
  if (expression.IsVariable()) return KindOf(expression.variable, size) <= ValueKind::kInlined;
  switch (expression.function) {
    case kBound:
    case kIsIri:
    case kIsBlank:
    case kIsLiteral:
    case kSameTerm:
    case kIf:
    case kCoalesce:
    case kAnd:
    case kOr:
    case kNot:
      return true;
    case kIn:
    case kNotIn:
      return expression.arguments[0].IsVariable();
    case kEqual:
    case kNotEqual:
    case kLess:
    case kLessOrEqual:
    case kGreater:
    case kGreaterOrEqual:
    case kAdd:
    case kSubtract:
    case kMultiply:
    case kUnaryMinus:
    case kAbs:
    case kJoinKey:
    case kOnlySpelling:
      return std::ranges::all_of(expression.arguments,
                                 [&](const auto& each) { return IsKnownById(each, size); });
    default:
      return false;
  }
}

// For one row: scans for the pass over ids, and lookups for what that leaves.
Work WorkPerRow(const sparql::Expression& expression, const Cardinality& size) {
  constexpr double kLookupsPerTerm = 6;
  if (expression.kind != sparql::Expression::Kind::kCall) return {};
  const bool by_id = IsKnownById(expression, size);
  Work work{.scans = 4, .lookups = by_id ? 0 : LookupsPerCall(expression.function)};
  for (const sparql::Expression& argument : expression.arguments) {
    work = work + WorkPerRow(argument, size);
    if (by_id || !argument.IsVariable()) continue;
    work.lookups += kLookupsPerTerm;
    const ValueKind kind = KindOf(argument.variable, size);
    if (kind == ValueKind::kComputedLiteral ||
        (kind == ValueKind::kNode && expression.Calls(sparql::Function::kStr)))
      ++work.terms;
  }
  return work;
}

// Results are remembered for an expression of one variable that has few values.
double RowsComputed(const sparql::Expression& expression, const Cardinality& size, double rows) {
  constexpr double kMostRemembered = 1 << 13;
  const VarSet variables = VariablesOf(expression);
  const double values = variables.size() <= 1 ? size.Distinct(variables) : INFINITY;
  return values <= kMostRemembered ? std::min(rows, values) : rows;
}

}  // namespace

double CacheMissFactor(double rows) {
  constexpr double kRowsInCache = 1 << 16;
  return rows <= kRowsInCache ? 1 : std::min(6.0, 1 + 0.5 * std::log2(rows / kRowsInCache));
}

Work WorkToEvaluate(const sparql::Expression& expression, const Cardinality& size, double rows) {
  const Work each = WorkPerRow(expression, size);
  const double computed = each.lookups > 0 ? RowsComputed(expression, size, rows) : 0;
  return {.scans = rows * (each.scans + size.columns.size()),
          .lookups = computed * each.lookups,
          .probes = each.lookups > 0 ? rows - computed : 0,
          .terms = computed * each.terms};
}

Work WorkToCompute(const sparql::Expression& expression, const Cardinality& size, double rows) {
  Work work = WorkToEvaluate(expression, size, rows);
  if (IsKnownById(expression, size)) return work;
  const double computed = RowsComputed(expression, size, rows);
  work.builds += kBuildsPerNewTerm * computed;
  work.terms += computed;
  return work;
}

ValueKind KindOfResult(const sparql::Expression& expression, const Cardinality& size) {
  return IsKnownById(expression, size) ? ValueKind::kInlined : ValueKind::kComputedLiteral;
}

ValueKind KindOfResult(const AggregateCall& call, const Cardinality& size) {
  using enum sparql::AggregateFunction;
  if (call.function == kCount || !call.argument) return ValueKind::kInlined;
  const ValueKind kind = KindOf(*call.argument, size);
  const bool picks = call.function == kMin || call.function == kMax || call.function == kSample;
  return picks || (call.function == kSum && kind == ValueKind::kInlined)
             ? kind
             : ValueKind::kComputedLiteral;
}

Work WorkToAggregate(const AggregateOp& aggregate, const Cardinality& size, double rows,
                     double groups) {
  constexpr double kLookupsToReadValue = 15;
  double run = INFINITY;
  for (const Var key : aggregate.keys) {
    const ColumnEstimate* column = size.Find(key);
    run = std::min<double>(run, column != nullptr ? column->run : 1);
  }
  const double misses = CacheMissFactor(groups);
  Work work{.scans = rows * aggregate.calls.size(),
            .builds = groups * misses * (1 + aggregate.calls.size() / 2.0),
            .probes = rows / run * misses};
  for (const AggregateCall& call : aggregate.calls) {
    const ValueKind result = KindOfResult(call, size);
    if (result == ValueKind::kInlined || call.function == sparql::AggregateFunction::kSample)
      continue;
    work.lookups += kLookupsToReadValue * rows;
    if (KindOf(*call.argument, size) != ValueKind::kStoredLiteral) work.terms += rows;
    if (result != ValueKind::kComputedLiteral) continue;
    work.builds += kBuildsPerNewTerm * groups;
    work.terms += groups;
  }
  return work;
}

Work WorkToJoin(const HashJoinOp& join, SiteShare left, SiteShare right, SiteShare result) {
  const double misses = CacheMissFactor(right.rows);
  Work work{.scans = result.rows * (1 + result.size.columns.size()),
            .builds = right.rows * misses,
            .probes = left.rows * misses};
  // The pairs that agree on the keys.
  double pairs =
      EstimateJoinRows(left.size, right.size) * left.rows / std::max(1.0, left.size.rows);
  if (left.rows >= left.size.rows && right.rows < right.size.rows)
    pairs *= right.rows / right.size.rows;
  if (join.band && pairs > 8 * left.rows) {
    const double comparisons = std::log2(pairs / left.rows);
    work.builds += right.rows * comparisons;
    work.lookups += left.rows * (6 + comparisons);
    const bool narrow = !join.band->lower.empty() && !join.band->upper.empty();
    pairs = GivesPairs(join.spec.kind) ? std::min(pairs * (narrow ? 0.01 : 0.5), 2 * result.rows)
                                       : 2 * left.rows;
  }
  if (!join.spec.condition) return work;
  Work each = WorkPerRow(join.spec.condition->expression(), EstimateJoin(left.size, right.size));
  work.scans += pairs * (2 + each.scans);
  work.lookups += pairs * each.lookups;
  return work;
}

Work WorkToSort(const SortOp& sort, const Cardinality& size, double rows) {
  constexpr double kLookupsToRankTerm = 16;
  constexpr double kRowsSortedAtOnce = 1 << 13;  // Under a short limit.
  const double kept = std::min<double>(rows, sort.limit.value_or(rows));
  const ColumnEstimate* key = sort.keys.empty() ? nullptr : size.Find(sort.keys[0].variable);
  const bool by_id = key == nullptr || key->kind == ValueKind::kInlined;
  if (sort.merges) return {.scans = 8 * rows, .lookups = by_id ? 0 : kLookupsToRankTerm / 2 * rows};
  const double at_once = std::min(rows, std::max(4 * kept, kRowsSortedAtOnce));
  if (by_id) return {.scans = 4 * rows, .lookups = 3 * at_once};
  const double ranked = rows * std::min(1.0, key->domain / std::max(1.0, at_once));
  return {.lookups = 3 * rows + kLookupsToRankTerm * ranked,
          .terms = key->kind == ValueKind::kStoredLiteral ? 0 : ranked};
}

Packing PackingOf(const Cardinality& size, bool compressed, bool sorted) {
  if (!compressed) return {kPackedBytes, 0.1};
  const double width = std::max<size_t>(1, size.columns.size());
  // A column costs what tells its values apart. The sorted one costs only its gaps.
  double bits = 0;
  double widest = 0;
  for (const ColumnEstimate& column : size.columns) {
    const double own = std::clamp(std::log2(std::min(column.domain, size.rows) + 1), 1.0, 12.0);
    bits += own;
    widest = std::max(widest, own);
  }
  if (sorted) bits -= widest / 2;
  return {bits / 8 / width, sorted ? 2 : 1.5};
}

}  // namespace etesian
