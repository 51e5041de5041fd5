#include <algorithm>
#include <iterator>
#include <memory>
#include <utility>
#include <vector>

#include "optimizer/logical/use.h"
#include "optimizer/physical/modifiers.h"
#include "optimizer/planner/node_planner.h"
#include "optimizer/planner/vertex.h"
#include "optimizer/search/join_search.h"
#include "optimizer/search/local_order.h"

namespace etesian {
namespace {

bool HasComparison(const Group& group) { return std::ranges::any_of(group.filters, Relates); }

}  // namespace

Grouping::Grouping(std::vector<Group> formed, std::span<const Condition> filters,
                   const Estimator& estimator)
    : groups(std::move(formed)) {
  for (const Condition& filter : filters) {
    const auto takes = [&](Group& group) { return TakeFilter(filter, estimator, &group); };
    if (std::ranges::none_of(groups, takes)) other_filters.push_back(filter);
  }
}

const Decomposition& NodePlanner::Decomposed(const Node& node) {
  const logical::MultiJoin& join = *node.As<logical::MultiJoin>();
  if (const auto known = decompositions_.find(&join); known != decompositions_.end())
    return known->second;
  std::vector<Subquery> found = Decompose(node, sources_);
  Grouping formed(FormsGroups(context_.planner) ? FormGroups(found) : LeaveUngrouped(found),
                  join.filters, estimator_);
  std::optional<Grouping> stars;
  if (FormsGroups(context_.planner) && std::ranges::any_of(formed.groups, HasComparison)) {
    stars.emplace(FormStars(found), join.filters, estimator_);
    if (stars->other_filters.size() == formed.other_filters.size()) stars.reset();
  }
  return decompositions_
      .emplace(&join, Decomposition{std::move(found), std::move(formed), std::move(stars)})
      .first->second;
}

Operand NodePlanner::OperandOf(const Node& node, const VarSet& columns) {
  const Group* group = nullptr;
  if (node.As<logical::MultiJoin>() != nullptr && node.inputs.empty()) {
    const auto& [subqueries, grouping, stars] = Decomposed(node);
    if (grouping.groups.size() == 1 && grouping.other_filters.empty())
      group = grouping.groups.data();
    if (group != nullptr && !stars) {
      Operand operand = distributions_.OperandOf(*group);
      operand.alone = builder_.Project(std::move(operand.alone), columns);
      return operand;
    }
  }
  Operand operand{Plan(node, {columns}), nullptr, group, node.calls_service};
  // Each plan of a dependent join has a domain of its own, and so its right side is planned anew.
  const bool too_deep = node.has_domain_scan && distributions_.sideways_depth() > 1;
  if (!IsOneOf<ValuesOp, SpoolScanOp, SliceOp, logical::DomainScan>(node.operation) &&
      (!too_deep || node.calls_service)) {
    operand.restricted = [this, &node, columns](const SidewaysBindings& bindings) {
      return Plan(node, {columns, &bindings});
    };
  }
  return operand;
}

Relation NodePlanner::PlanOperation(const logical::MultiJoin& join, const Node& node,
                                    Required required) {
  const auto& [subqueries, grouping, stars] = Decomposed(node);
  if (context_.planner == PlannerKind::kVertex)
    return PlanGroups(node, required, grouping, CanPrune(subqueries));
  Relation plain = PlanGroups(node, required, grouping, /*pruned=*/false);
  if (stars && (node.inputs.empty() || distributions_.sideways_depth() <= 1)) {
    Relation by_stars = PlanGroups(node, required, *stars, /*pruned=*/false);
    if (by_stars.timing.ready < plain.timing.ready) plain = std::move(by_stars);
  }
  if (context_.planner != PlannerKind::kEte || may_stop_early_ || !node.inputs.empty() ||
      required.bindings != nullptr)
    return plain;
  const std::optional<Duration> pruning = PruningTimeIfPromising(builder_, subqueries, plain);
  if (!pruning) return plain;
  const Grouping singles(LeaveUngrouped(subqueries), join.filters, estimator_);
  Relation pruned = PlanGroups(node, required, singles, /*pruned=*/true);
  return PruningPays(*pruning, pruned, plain) ? pruned : plain;
}

Relation NodePlanner::PlanGroups(const Node& node, Required required, const Grouping& grouping,
                                 bool pruned) {
  VarSet columns = required.columns;
  if (!node.inputs.empty()) columns.Add(logical::ReadBy(node));
  if (grouping.groups.empty() && node.inputs.size() == 1) {
    Relation result =
        Plan(*node.inputs[0], {columns, required.bindings, required.for_master, required.ordered});
    for (const Condition& filter : grouping.other_filters)
      result = builder_.Filter(std::move(result), filter);
    return result;
  }
  if (grouping.groups.size() == 1 && grouping.other_filters.empty() && node.inputs.empty() &&
      required.bindings == nullptr) {
    return ScanGroup(builder_, grouping.groups[0], grouping.groups[0].shards);
  }

  std::vector<Operand> operands;
  std::vector<Operand> services;
  operands.reserve(grouping.groups.size() + node.inputs.size() + 1);
  if (pruned) {
    for (const Relation& survivors : PlanPruning(builder_, grouping.groups))
      operands.push_back({survivors});
  } else {
    for (const Group& group : grouping.groups) operands.push_back(distributions_.OperandOf(group));
  }
  const SidewaysBindings bindings = required.BindingsOf(node.certain);
  columns.Add(bindings.Restricted());
  for (const logical::NodePtr& input : node.inputs)
    (input->calls_service ? services : operands).push_back(OperandOf(*input, columns));
  if (!bindings.columns.empty()) operands.push_back({DistinctBindings(builder_, bindings)});
  const auto is_empty = [](const Operand& operand) { return operand.alone.empty; };
  if (std::ranges::any_of(operands, is_empty)) return EmptyResultOf(node);
  if (services.empty() && !operands.empty()) {
    return SearchJoins(
        JoinProblem(distributions_, operands, grouping.other_filters, required.columns),
        required.grouped_by);
  }

  // Other endpoints are asked last, when the most bindings can restrict their answers.
  Relation result = operands.empty()
                        ? builder_.Values({.rows = 1, .cells = std::make_shared<std::vector<Id>>()})
                        : SearchJoins(JoinProblem(distributions_, operands, {}, columns));
  std::vector<Condition> filters = grouping.other_filters;
  for (const Operand& service : services) {
    // The last join has the final value of every variable, so it can take the comparisons.
    std::vector<Condition> comparisons;
    if (&service == &services.back()) {
      std::ranges::copy_if(filters, std::back_inserter(comparisons), Relates);
      std::erase_if(filters, Relates);
    }
    result = distributions_.Join({.condition = Condition::AllOf(comparisons)}, result, service);
  }
  for (const Condition& filter : filters) result = builder_.Filter(std::move(result), filter);
  return result;
}

Relation NodePlanner::PlanOperation(const logical::OuterJoin& join, const Node& node,
                                    Required required) {
  const VarSet joined = logical::ReadBy(node);
  Relation left = Plan(*node.inputs[0], {required.columns | joined, required.bindings});
  if (left.empty) return EmptyResultOf(node);
  if (!join.domain.empty()) {
    left = builder_.Materialize(left);
    const Relation values = Unstreamed([&] {
      return PlanDistinct(builder_, builder_.Project(ReadAgain(left), join.domain),
                          /*for_master=*/false);
    });
    domains_.push_back({join.domain, ReadAgain(builder_.Materialize(values)), ++domains_made_});
  }
  const auto plan_join = [&](const VarSet& columns) {
    Operand right = OperandOf(*node.inputs[1], columns);
    if (!join.domain.empty()) right.restricted = nullptr;
    return distributions_.Join(join.spec, left, right);
  };
  Relation result = join.spec.kind == JoinKind::kLeft
                        ? plan_join(required.columns | joined)
                        : Unstreamed([&] { return plan_join(joined); });
  if (!join.domain.empty()) domains_.pop_back();
  return result;
}

Relation NodePlanner::PlanOperation(const logical::DomainScan&, const Node& node, Required) {
  return std::find_if(domains_.rbegin(), domains_.rend(),
                      [&](const Domain& domain) { return domain.variables == node.possible; })
      ->rows;
}

}  // namespace etesian
