#include "optimizer/planner/planner.h"

#include <algorithm>
#include <utility>
#include <variant>
#include <vector>

#include "optimizer/physical/column_pruning.h"
#include "optimizer/planner/node_planner.h"
#include "optimizer/planner/pilot.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// The last two phases of planning: the search, and emitting the tree that it returns.
class Planning {
 public:
  Planning(logical::LoweredQuery query, std::span<const Var> result, const PlanningContext& context)
      : context_(context),
        own_source_{&context.locations, &context.statistics},
        sources_(context.sources.empty() ? std::span(&own_source_, 1) : context.sources),
        query_(std::move(query)),
        written_(query_.root),
        result_(result),
        planner_(context, sources_, &query_.variables) {
    logical::AddChoices({result, sources_, context.switched_off, context.stop}, &query_);
  }

  absl::StatusOr<Plan> ToMaster() && {
    Relation rows = planner_.Plan(
        *query_.root, {.columns = VarSet(result_), .for_master = true, .ordered = true});
    ASSIGN_OR_RETURN(Plan plan, Finish(std::move(rows), result_));
    // Whether there is a pilot depends on the load, and the order of pages must not.
    if (context_.pilot_margin && context_.planner == PlannerKind::kEte &&
        !planner_.has_streaming_slice() && !written_->calls_service) {
      plan.pilot = ChoosePilot(planner_, *written_, plan, *context_.pilot_margin);
    }
    return plan;
  }

  absl::StatusOr<SpoolPlan> ToSpool() && {
    Relation rows = planner_.Plan(*query_.root, {.columns = VarSet(result_)});
    const Var count = logical::AddVariable("count", &query_.variables);
    const Spool spool =
        PlanSpool(planner_.builder(), {{result_.begin(), result_.end()}, count}, &rows);
    ASSIGN_OR_RETURN(Plan plan, Finish(std::move(rows), {&count, 1}));
    return SpoolPlan{std::move(plan), spool};
  }

 private:
  absl::StatusOr<Plan> Finish(Relation rows, std::span<const Var> columns) {
    RETURN_IF_ERROR(context_.stop.Check());
    PlanBuilder& builder = planner_.builder();
    rows = builder.Gather(std::move(rows), kMasterSite, /*final_result=*/true);
    rows = builder.AddOver(rows, rows.size, {}, ProjectOp{});
    rows.tree->step.columns.assign(columns.begin(), columns.end());

    Plan plan{.estimate = rows.timing.ready,
              .corrections = context_.costs.corrections,
              .parts = rows.timing.Parts(),
              .rules = std::move(query_.rules),
              .variables = std::move(query_.variables)};
    taken_ = Emit(*rows.tree, &plan);
    RETURN_IF_ERROR(CheckEndpoints(plan));
    PruneColumns(&plan);
    if (context_.explains) AddNotes(*query_.root, &plan);
    return plan;
  }

  static absl::Status CheckEndpoints(const Plan& plan) {
    for (const Step& step : plan.steps) {
      const auto* service = std::get_if<ServiceOp>(&step.operation);
      if (service == nullptr || !service->endpoint.variable) continue;
      const Var endpoint = *service->endpoint.variable;
      if (step.inputs.empty() ||
          std::ranges::count(plan.steps[step.inputs[0]].columns, endpoint) == 0) {
        return absl::InvalidArgumentError(
            "SERVICE ?" + plan.variables[static_cast<size_t>(endpoint)].name +
            " needs that variable bound by a triple pattern or VALUES beside it");
      }
    }
    return absl::OkStatus();
  }

  void AddNotes(const logical::Node& node, Plan* plan) {
    if (const auto* choice = node.As<logical::Choice>()) {
      const bool taken = std::ranges::count(taken_, &node) > 0;
      if (taken && std::ranges::count(plan->rules, choice->rule) == 0)
        plan->rules.push_back(choice->rule);
      return AddNotes(*node.inputs[taken ? 1 : 0], plan);
    }
    if (node.As<logical::MultiJoin>() != nullptr) AddNotes(planner_.Decomposed(node), plan);
    for (const logical::NodePtr& input : node.inputs) AddNotes(*input, plan);
  }

  static void AddNotes(const Decomposition& decomposed, Plan* plan) {
    for (const Group& group : decomposed.grouping.groups) {
      plan->groups.push_back(
          {.shards = group.shards, .rows = group.shards.empty() ? 0 : group.size.rows});
      for (const Subquery* member : group.members) {
        plan->groups.back().subqueries.push_back(plan->subqueries.size() +
                                                 (member - decomposed.subqueries.data()));
      }
    }
    for (const Subquery& subquery : decomposed.subqueries)
      plan->subqueries.push_back({*subquery.pattern, subquery.shards, subquery.size.rows});
  }

  const PlanningContext& context_;
  const SnapshotFacts own_source_;
  const std::span<const SnapshotFacts> sources_;
  logical::LoweredQuery query_;
  const logical::NodePtr written_;  // The query's root before it had choices.
  const std::span<const Var> result_;
  NodePlanner planner_;
  std::vector<const logical::Node*> taken_;  // The choices in which the rule has won.
};

}  // namespace

absl::StatusOr<Plan> MakePlan(logical::LoweredQuery query, std::span<const Var> result,
                              const PlanningContext& context) {
  return Planning(std::move(query), result, context).ToMaster();
}

absl::StatusOr<SpoolPlan> MakeSpoolPlan(logical::LoweredQuery query, std::span<const Var> result,
                                        const PlanningContext& context) {
  return Planning(std::move(query), result, context).ToSpool();
}

}  // namespace etesian
