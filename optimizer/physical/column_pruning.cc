#include "optimizer/physical/column_pruning.h"

#include <optional>
#include <utility>
#include <variant>
#include <vector>

namespace etesian {
namespace {

// The variables that an operation reads from its inputs, besides those that it passes on.
struct Reads {
  VarSet operator()(const IndexJoinOp& join) const { return join.pattern.Variables(); }
  VarSet operator()(const PredicateJoinOp& join) const { return join.pattern.Variables(); }
  VarSet operator()(const IntersectJoinOp& join) const { return Of(join.patterns); }
  VarSet operator()(const ExistsJoinOp& join) const { return Of(join.patterns); }
  static VarSet Of(const std::vector<QuadPattern>& patterns) {
    VarSet read;
    for (const QuadPattern& pattern : patterns) read.Add(pattern.Variables());
    return read;
  }
  VarSet operator()(const HashJoinOp& join) const {
    VarSet read = join.keys | join.nullable_keys;
    if (join.spec.condition) read.Add(join.spec.condition->variables());
    if (!join.band) return read;
    read.Add(join.band->variable);
    for (const Band::Bound* bound : {&join.band->lower, &join.band->upper}) {
      for (const Band::Summand& summand : *bound) read.Add(summand.variable);
    }
    return read;
  }
  VarSet operator()(const ApplyOp& apply) const { return {apply.row}; }
  VarSet operator()(const FilterOp& filter) const { return filter.condition.variables(); }
  VarSet operator()(const ExtendOp& extend) const {
    VarSet read;
    for (const sparql::Assignment& assignment : extend.assignments)
      read.Add(VariablesOf(assignment.expression));
    return read;
  }
  VarSet operator()(const ExchangeOp& exchange) const {
    return exchange.key ? VarSet{*exchange.key} : VarSet{};
  }
  VarSet operator()(const DistinctOp& distinct) const { return distinct.keys; }
  VarSet operator()(const AggregateOp& aggregate) const { return VariablesOf(aggregate); }
  VarSet operator()(const SortOp& sort) const {
    VarSet read = sort.tie_breakers;
    for (const SortKey& key : sort.keys) read.Add(key.variable);
    return read;
  }
  VarSet operator()(const SliceOp& slice) const { return slice.per; }
  VarSet operator()(const ClosureOp& closure) const {
    return {closure.start, closure.from, closure.to, closure.graph.value_or(closure.start)};
  }
  VarSet operator()(const PruneOp& prune) const { return prune.variables; }
  VarSet operator()(const FrontierOp& frontier) const { return (*this)(frontier.closure); }
  VarSet operator()(const SpoolOp& spool) const { return VarSet(spool.variables); }
  VarSet operator()(const ServiceOp& service) const {
    return service.endpoint.variable ? service.keys | VarSet{*service.endpoint.variable}
                                     : service.keys;
  }
  template <typename Op>
  VarSet operator()(const Op&) const {
    return {};
  }
};

class ColumnPruner {
 public:
  explicit ColumnPruner(std::vector<Step>* steps) : steps_(*steps), wanted_(steps->size()) {}

  // Goes from the result towards the leaves. Returns which steps are reached.
  std::vector<std::optional<VarSet>> Run() && {
    wanted_.back() = VarSet(steps_.back().columns);
    for (size_t id = steps_.size(); id-- > 0;) {
      if (wanted_[id]) Narrow(id);
    }
    return std::move(wanted_);
  }

 private:
  void Want(StepId id, const VarSet& variables) {
    wanted_[id] = wanted_[id].value_or(VarSet{}) | variables;
  }

  void Narrow(StepId id) {
    Step& step = steps_[id];
    std::erase_if(step.columns, [&](Var variable) { return !wanted_[id]->Contains(variable); });
    const VarSet read = VarSet(step.columns) | std::visit(Reads{}, step.operation);
    for (const StepId input : step.inputs) Want(input, read);
    if (const auto* apply = std::get_if<ApplyOp>(&step.operation)) {
      // The chain reads from the left input as well. Only a left join passes on its columns.
      wanted_[step.inputs[1]] = apply->kind == JoinKind::kLeft ? read : VarSet{apply->row};
      StepId link = step.inputs[1];
      for (; !steps_[link].inputs.empty(); link = steps_[link].inputs[0]) {
        Want(step.inputs[0], std::visit(Reads{}, steps_[link].operation));
      }
    }
  }

  std::vector<Step>& steps_;
  std::vector<std::optional<VarSet>> wanted_;
};

}  // namespace

void PruneColumns(Plan* plan) {
  const std::vector<std::optional<VarSet>> reached = ColumnPruner(&plan->steps).Run();
  std::vector<StepId> new_ids(plan->steps.size());
  std::vector<Step> kept;
  kept.reserve(plan->steps.size());
  for (size_t id = 0; id < plan->steps.size(); ++id) {
    if (!reached[id]) continue;
    Step& step = plan->steps[id];
    for (StepId& input : step.inputs) input = new_ids[input];
    if (std::holds_alternative<ProjectOp>(step.operation) &&
        kept[step.inputs[0]].columns == step.columns) {
      new_ids[id] = step.inputs[0];
      continue;
    }
    new_ids[id] = kept.size();
    kept.push_back(std::move(step));
  }
  plan->steps = std::move(kept);
}

}  // namespace etesian
