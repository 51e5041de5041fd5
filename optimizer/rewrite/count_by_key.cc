// An aggregate that reads only one variable of one pattern takes each of its values once, with the
// count that the index has of it. Filters and expressions are then computed for each distinct term.

#include <algorithm>
#include <utility>
#include <vector>

#include "optimizer/cost/cardinality.h"
#include "optimizer/rewrite/rules.h"

namespace etesian::logical {
namespace {

using sparql::AggregateFunction;
using sparql::Expression;
using sparql::Function;

// Whether a key has enough matches, on average, for counting them first to pay.
bool HasManyMatches(const QuadPattern& pattern, Var key, const RuleContext& context) {
  constexpr double kLeastMatches = 3;
  const auto& [subject, predicate, object, graph] = pattern.slots;
  if (subject.constant.bound() || object.constant.bound() || pattern.graphs.separate ||
      (predicate.variable && predicate.variable != key) ||
      std::ranges::count(pattern.slots, key, &Slot::variable) != 1 ||
      (subject.variable && subject.variable == object.variable))
    return false;
  const Cardinality size = EstimatePattern(pattern, *context.sources[pattern.source].statistics);
  return size.rows >= kLeastMatches * size.Distinct({key});
}

// `aggregate` over rows that each stand for `weight` rows.
NodePtr Weighted(AggregateOp aggregate, const NodePtr& input, Var weight, RuleContext& context) {
  const Expression zero = Expression::Constant(TermView::Typed("0", vocabulary::kXsdInteger));
  const Expression times = Expression::Variable(weight);
  std::vector<sparql::Assignment> before;
  std::vector<sparql::Assignment> after;
  const auto computed = [&](Function function, std::vector<Expression> arguments) {
    before.push_back({AddVariable("weighted", context.variables),
                      Expression::Call(function, std::move(arguments))});
    return before.back().variable;
  };
  for (AggregateCall& call : aggregate.calls) {
    if (IgnoresRepeats(call)) continue;
    if (call.function == AggregateFunction::kSum) {
      call.argument = computed(Function::kMultiply, {Expression::Variable(*call.argument), times});
      continue;
    }
    Var counted = weight;
    if (call.argument) {
      const Expression bound =
          Expression::Call(Function::kBound, {Expression::Variable(*call.argument)});
      counted = computed(Function::kIf, {bound, times, zero});
    }
    // A sum of counts is never an error, which the planner can tell from a COALESCE.
    const Var sum = AddVariable("count", context.variables);
    after.push_back(
        {call.result, Expression::Call(Function::kCoalesce, {Expression::Variable(sum), zero})});
    call = {sum, AggregateFunction::kSum, counted};
  }
  return Extend(Aggregate(Extend(input, std::move(before)), aggregate), std::move(after));
}

}  // namespace

NodePtr CountByKey(const NodePtr& node, const Use&, RuleContext& context) {
  const auto* aggregate = node->As<AggregateOp>();
  if (aggregate == nullptr || Concatenates(*aggregate)) return nullptr;
  VarSet read = VariablesOf(*aggregate);
  std::vector<const ExtendOp*> extends;
  NodePtr source = node->inputs[0];
  for (; source->As<ExtendOp>() != nullptr; source = source->inputs[0]) {
    extends.push_back(source->As<ExtendOp>());
    for (const sparql::Assignment& each : extends.back()->assignments)
      read.Add(VariablesOf(each.expression));
  }
  const auto* join = source->As<MultiJoin>();
  if (join == nullptr || join->patterns.size() != 1 || !source->inputs.empty() ||
      !IsRepeatable(*node->inputs[0]))
    return nullptr;
  for (const Condition& filter : join->filters) read.Add(filter.variables());
  read = read & source->possible;
  if (read.size() != 1) return nullptr;
  // The planner has ways of its own for these.
  const bool only_counts = aggregate->keys == read && aggregate->calls.size() == 1 &&
                           aggregate->calls[0].function == AggregateFunction::kCount &&
                           !aggregate->calls[0].argument;
  if ((extends.empty() && (only_counts || std::ranges::all_of(aggregate->calls, IgnoresRepeats))) ||
      !HasManyMatches(join->patterns[0], *read.begin(), context))
    return nullptr;

  const Var weight = AddVariable("matches", context.variables);
  NodePtr rows = Aggregate(source, {.keys = read, .calls = {{weight, AggregateFunction::kCount}}});
  for (size_t i = extends.size(); i-- > 0;) rows = Extend(rows, extends[i]->assignments);
  return Weighted(*aggregate, rows, weight, context);
}

}  // namespace etesian::logical
