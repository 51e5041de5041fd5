#include "optimizer/physical/value_scans.h"

#include <algorithm>
#include <utility>
#include <variant>

#include "index/value_ranges.h"

namespace etesian {
namespace {

// Beyond this share, the order of subjects is worth more to the lookups that follow.
constexpr double kMostShareRead = 0.3;

// Whether the pattern reads one predicate from end to end, and `object` is its object alone.
bool IsPlainScanOf(const QuadPattern& pattern, Var object) {
  const auto& slots = pattern.slots;
  return slots[kObject].variable == object && slots[kPredicate].constant.bound() &&
         !slots[kSubject].constant.bound() && slots[kSubject].variable != object &&
         slots[kGraph].variable != object &&
         (!slots[kGraph].variable || slots[kGraph].variable != slots[kSubject].variable);
}

// The share of a column's rows that pass `test`, by the sample of its predicate.
template <typename Test>
double SampledShare(const ColumnEstimate* column, Test test) {
  if (column == nullptr || column->objects_of == nullptr) return 1;
  const std::vector<Id>& sample = column->objects_of->object_sample;
  if (sample.empty()) return 1;
  return std::max<double>(0.5, std::ranges::count_if(sample, test)) / sample.size();
}

void AddBound(const sparql::Expression& test, Var variable, WantedValues* wanted) {
  using enum sparql::Function;
  const bool less = test.Calls(kLess) || test.Calls(kLessOrEqual);
  const bool greater = test.Calls(kGreater) || test.Calls(kGreaterOrEqual);
  if (!less && !greater && !test.Calls(kEqual)) return;
  const bool mirrored = test.arguments[0].IsConstant();
  const sparql::Expression& tested = test.arguments[mirrored ? 1 : 0];
  const sparql::Expression& bound = test.arguments[mirrored ? 0 : 1];
  if (!tested.IsVariable() || tested.variable != variable || !bound.IsConstant() ||
      std::holds_alternative<std::monostate>(xsd::ValueOf(bound.term.view()))) {
    return;
  }
  if (!(mirrored ? greater : less)) wanted->least = bound.term;
  if (!(mirrored ? less : greater)) wanted->greatest = bound.term;
}

// For a filter that is isBLANK or its like, of the pattern's subject or object.
std::optional<RangeScan> KindScanFor(const QuadPattern& pattern, const Cardinality& size,
                                     const sparql::Expression& test) {
  using sparql::Function;
  const TermKind kind = test.Calls(Function::kIsBlank)     ? TermKind::kBlank
                        : test.Calls(Function::kIsIri)     ? TermKind::kIri
                        : test.Calls(Function::kIsLiteral) ? TermKind::kLiteral
                        : test.Calls(Function::kIsTriple)  ? TermKind::kTriple
                                                           : TermKind::kNone;
  const auto& slots = pattern.slots;
  if (kind == TermKind::kNone || !test.arguments[0].IsVariable() ||
      slots[kSubject].constant.bound() || slots[kObject].constant.bound())
    return std::nullopt;
  const Var tested = test.arguments[0].variable;
  const QuadPosition place = slots[kSubject].variable == tested ? kSubject : kObject;
  if (slots[place].variable != tested) return std::nullopt;
  double share = 1;
  if (place == kObject && !slots[kPredicate].variable) {
    share = SampledShare(size.Find(tested), [&](Id id) { return id.term_kind() == kind; });
    if (share > kMostShareRead) return std::nullopt;
  }
  return RangeScan{std::make_shared<WantedValues>(WantedValues{.kind = kind, .place = place}),
                   share};
}

}  // namespace

std::optional<RangeScan> RangeScanFor(const QuadPattern& pattern, const Cardinality& size,
                                      std::span<const Condition> filters) {
  for (const Condition& filter : filters) {
    if (auto scan = KindScanFor(pattern, size, filter.expression())) return scan;
  }
  const std::optional<Var> object = pattern.slots[kObject].variable;
  if (filters.empty() || !object || !IsPlainScanOf(pattern, *object)) return std::nullopt;
  WantedValues wanted;
  for (const Condition& filter : filters) {
    if (!filter.variables().Contains(*object)) continue;
    for (const sparql::Expression* test : ConjunctsOf(filter.expression()))
      AddBound(*test, *object, &wanted);
  }
  if (wanted.least.kind == TermKind::kNone && wanted.greatest.kind == TermKind::kNone)
    return std::nullopt;
  const ValueBounds bounds{xsd::ValueOf(wanted.least.view()), xsd::ValueOf(wanted.greatest.view())};
  const double share = SampledShare(size.Find(*object), [&](Id id) { return bounds.MayHold(id); });
  if (share > kMostShareRead) return std::nullopt;
  return RangeScan{std::make_shared<WantedValues>(std::move(wanted)), share};
}

Relation OnlyExtremes(PlanBuilder& builder, Relation rows, Var variable, uint64_t lowest,
                      uint64_t highest) {
  if (rows.empty || (lowest == 0 && highest == 0) || !builder.shortcuts().range_scans) return rows;
  const PlanTree* tree = rows.tree.get();
  while (tree->choice == nullptr && std::holds_alternative<ProjectOp>(tree->step.operation))
    tree = tree->inputs[0].get();
  const auto* scan = std::get_if<ScanOp>(&tree->step.operation);
  if (scan == nullptr || tree->choice != nullptr || !IsPlainScanOf(scan->pattern, variable))
    return rows;
  const ColumnEstimate* column = rows.size.Find(variable);
  const double others = SampledShare(column, [](Id id) { return !id.is_value(); });
  if (others > kMostShareRead) return rows;
  const double ties = rows.size.rows / std::max(1.0, column->domain);
  const double read =
      others * rows.size.rows + ties +
      (static_cast<double>(lowest) + static_cast<double>(highest)) * rows.sites.size();
  if (read >= rows.size.rows) return rows;
  ScanOp narrow{scan->pattern,
                std::make_shared<WantedValues>(WantedValues{.lowest = lowest, .highest = highest})};
  const bool stable = rows.tree->step.stable;
  rows.size.rows = read;
  rows.timing = builder.ete().Start(rows.sites);
  const Work work{.scans = rows.RowsPerSite(), .lookups = 1};
  rows = builder.Add(std::move(rows), work, {}, std::move(narrow));
  rows.tree->step.stable = stable;
  return rows;
}

}  // namespace etesian
