#include <algorithm>
#include <string>
#include <utility>

#include "exec/expression/accumulator.h"
#include "rdf/xsd/sort_key.h"
#include "tests/reference/evaluation.h"

namespace etesian::reference {
namespace {

using sparql::AggregateFunction;

Solution Restrict(const Solution& solution, const std::vector<Var>& variables) {
  Solution out(solution.size(), Id::None());
  for (const Var variable : variables) At(out, variable) = At(solution, variable);
  return out;
}

bool IsBlank(Id id) { return id.term_kind() == TermKind::kBlank; }

// Whether a cut before `position` leaves a choice of which rows fall on each side.
bool CutsThroughTies(const Sequence& sequence, uint64_t position) {
  if (position == 0 || position >= sequence.size()) return false;
  const RankedSolution& next = sequence[position];
  return sequence[position - 1].rank == next.rank &&
         std::ranges::any_of(sequence, [&](const RankedSolution& row) {
           return row.rank == next.rank && row.solution != next.solution;
         });
}

}  // namespace

Sequence Evaluation::EvalSequence(const sparql::Pattern& pattern, const Scope& scope) {
  // Each modifier is taken at most once and in this order. Any below belong to a subquery.
  const sparql::Pattern* body = &pattern;
  const auto* slice = std::get_if<sparql::Slice>(&body->node);
  if (slice != nullptr) body = slice->input.get();
  const auto* distinct = std::get_if<sparql::Distinct>(&body->node);
  if (distinct != nullptr) body = distinct->input.get();
  const auto* project = std::get_if<sparql::Project>(&body->node);
  if (project != nullptr) body = project->input.get();
  const auto* order = std::get_if<sparql::OrderBy>(&body->node);
  if (order != nullptr) body = order->input.get();

  Scope inner = scope;
  if (project != nullptr) inner.substituted = Restrict(scope.substituted, project->variables);
  Sequence sequence;
  for (Solution& solution : Eval(*body, inner)) sequence.push_back({std::move(solution)});
  if (order != nullptr) Order(*order, inner, &sequence);
  if (project != nullptr) {
    for (RankedSolution& row : sequence) row.solution = Restrict(row.solution, project->variables);
  }
  if (distinct != nullptr) {
    std::set<Solution> seen;
    const size_t dropped = std::erase_if(
        sequence, [&](const RankedSolution& row) { return !seen.insert(row.solution).second; });
    if (distinct->reduced && dropped > 0) determined_ = false;
  }
  if (slice != nullptr) Cut(*slice, &sequence);
  return sequence;
}

std::string Evaluation::SortKey(Id id) const {
  std::string key;
  AppendSortKey(IsBlank(id) ? TermView::Blank("any") : terms_.TermOf(id).view(), &key);
  return key;
}

void Evaluation::Order(const sparql::OrderBy& node, const Scope& scope, Sequence* sequence) {
  Solutions solutions;
  for (const RankedSolution& row : *sequence) solutions.push_back(row.solution);
  std::vector<std::string> keys(solutions.size());
  // Blank nodes have no order among themselves, so after one no later condition is sure to count.
  std::vector<bool> closed(solutions.size());
  for (const auto& [expression, descending] : node.conditions) {
    const std::vector<Id> values = Compute(expression, solutions, scope, Wanted::kValue);
    for (size_t i = 0; i < values.size(); ++i) {
      if (closed[i]) continue;
      for (const char byte : SortKey(values[i])) {
        keys[i] += descending ? static_cast<char>(~byte) : byte;
      }
      closed[i] = IsBlank(values[i]);
    }
  }
  std::map<std::string, Solutions> ties;
  for (size_t i = 0; i < keys.size(); ++i) ties[keys[i]].push_back(std::move(solutions[i]));
  sequence->clear();
  for (auto& [key, tied] : ties) {
    const size_t rank = sequence->size();
    for (Solution& solution : tied) sequence->push_back({std::move(solution), rank});
  }
}

void Evaluation::Cut(const sparql::Slice& node, Sequence* sequence) {
  const uint64_t begin = std::min<uint64_t>(node.offset, sequence->size());
  const uint64_t end = begin + std::min(node.limit.value_or(UINT64_MAX), sequence->size() - begin);
  if (begin < end && (CutsThroughTies(*sequence, begin) || CutsThroughTies(*sequence, end))) {
    determined_ = false;
  }
  *sequence = Sequence(sequence->begin() + begin, sequence->begin() + end);
}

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
      At(solution, aggregate.variable) = Aggregate(aggregate, group, scope);
    }
    Keep(std::move(solution), &out);
  }
  return out;
}

Id Evaluation::Aggregate(const sparql::Aggregate& aggregate, const Solutions& group,
                         const Scope& scope) {
  if (!aggregate.argument) {
    const std::set<Solution> distinct(group.begin(), group.end());
    return Id::Integer(static_cast<int64_t>(aggregate.distinct ? distinct.size() : group.size()));
  }
  std::vector<Id> values = Compute(*aggregate.argument, group, scope, Wanted::kValue);
  if (aggregate.distinct) {
    std::set<Id> seen;
    std::erase_if(values, [&](Id value) { return !seen.insert(value).second; });
  }
  const auto accumulator = Accumulator::Create(aggregate.function, aggregate.separator, &terms_);
  accumulator->Resize(1);
  status_.Update(accumulator->Add(std::vector<uint32_t>(values.size()), values));
  Id result = Id::None();
  status_.Update(accumulator->Finish(0, {&result, 1}));
  if (HadChoice(aggregate.function, values, result)) determined_ = false;
  return result;
}

bool Evaluation::HadChoice(AggregateFunction function, const std::vector<Id>& values, Id result) {
  if (!result.bound()) return false;
  return std::ranges::any_of(values, [&](Id value) {
    switch (function) {
      case AggregateFunction::kSample:
        return value.bound() && value != result;
      case AggregateFunction::kGroupConcat:
        return value != values[0];
      case AggregateFunction::kMin:
      case AggregateFunction::kMax:
        return value != result && SortKey(value) == SortKey(result);
      default:
        return false;
    }
  });
}

}  // namespace etesian::reference
