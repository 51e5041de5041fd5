#include <algorithm>
#include <compare>
#include <cstdlib>
#include <iterator>
#include <map>
#include <set>
#include <string>
#include <utility>
#include <vector>

#include "tests/reference/comparison.h"
#include "tests/reference/evaluation.h"
#include "tests/reference/literals.h"
#include "tests/reference/numbers.h"

namespace etesian::reference {
namespace {

using sparql::AggregateFunction;

struct Aggregated {
  Term value;
  bool had_choice = false;  // Another order of the values might give another result.
};

Aggregated Sum(const std::vector<Term>& values) {
  Term sum = IntegerLiteral(0);
  for (const Term& value : values) sum = Arithmetic(sparql::Function::kAdd, sum, value);
  return {sum, !IsError(sum) && SumDependsOnOrder(values)};
}

Aggregated Average(const std::vector<Term>& values) {
  const auto [sum, had_choice] = Sum(values);
  if (values.empty()) return {sum};
  return {Arithmetic(sparql::Function::kDivide, sum, IntegerLiteral(std::ssize(values))),
          had_choice};
}

// MIN if `better` is less, and MAX if it is greater.
Aggregated Extreme(const std::vector<Term>& values, std::weak_ordering better) {
  Aggregated best;
  for (const Term& value : values) {
    if (value == best.value) continue;
    const std::weak_ordering order = IsError(best.value) ? better : OrderTerms(value, best.value);
    if (order == better) best = {value};
    if (std::is_eq(order)) best.had_choice = true;
  }
  return best;
}

bool AreMixed(const std::vector<Term>& values) {
  return std::ranges::any_of(values, [&](const Term& value) { return value != values[0]; });
}

Aggregated GroupConcat(const std::vector<Term>& values, const std::string& separator) {
  std::string text;
  for (size_t i = 0; i < values.size(); ++i) {
    if (IsError(values[i]) || HasNoText(values[i])) return {};
    text += (i == 0 ? "" : separator) + values[i].text;
  }
  return {StringLiteral(text), AreMixed(values)};
}

// The set functions of section 18.5.1.
Aggregated SetFunction(const sparql::Aggregate& aggregate, const std::vector<Term>& values) {
  std::vector<Term> bound = values;
  std::erase_if(bound, IsError);
  switch (aggregate.function) {
    case AggregateFunction::kCount:
      return {IntegerLiteral(std::ssize(bound))};
    case AggregateFunction::kSum:
      return Sum(values);
    case AggregateFunction::kAvg:
      return Average(values);
    case AggregateFunction::kMin:
      return Extreme(bound, std::weak_ordering::less);
    case AggregateFunction::kMax:
      return Extreme(bound, std::weak_ordering::greater);
    case AggregateFunction::kSample:
      return {bound.empty() ? Term() : bound[0], AreMixed(bound)};
    case AggregateFunction::kGroupConcat:
      return GroupConcat(values, aggregate.separator);
  }
  std::abort();
}

}  // namespace

Solutions Evaluation::Apply(const sparql::Group& node, const Scope& scope) {
  std::map<Solution, Solutions> groups;
  if (node.keys.empty()) groups[Empty()];
  for (const Solution& solution : Eval(*node.input, scope)) {
    groups[Restrict(solution, node.keys)].push_back(solution);
  }
  Solutions out;
  for (const auto& [key, group] : groups) {
    Solution solution = key;
    for (const sparql::Aggregate& aggregate : node.aggregates) {
      At(solution, aggregate.variable) = terms_.IdOf(Aggregate(aggregate, group, scope).view());
    }
    Keep(std::move(solution), &out);
  }
  return out;
}

Term Evaluation::Aggregate(const sparql::Aggregate& aggregate, const Solutions& group,
                           const Scope& scope) {
  if (!aggregate.argument) {
    const std::set<Solution> distinct(group.begin(), group.end());
    return IntegerLiteral(aggregate.distinct ? std::ssize(distinct) : std::ssize(group));
  }
  std::vector<Term> values = Compute(*aggregate.argument, group, scope);
  if (aggregate.distinct) {
    std::set<Id> seen;
    std::erase_if(
        values, [&](const Term& value) { return !seen.insert(terms_.IdOf(value.view())).second; });
  }
  const Aggregated result = SetFunction(aggregate, values);
  if (result.had_choice) determined_ = false;
  return result.value;
}

}  // namespace etesian::reference
