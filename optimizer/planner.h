#pragma once

#include <span>

#include "absl/status/statusor.h"
#include "index/location_index.h"
#include "index/statistics.h"
#include "optimizer/ete.h"
#include "optimizer/kept.h"
#include "optimizer/logical/lower.h"
#include "optimizer/plan.h"
#include "optimizer/planner_kind.h"
#include "optimizer/source_facts.h"

namespace etesian {

// What the planner knows of the cluster.
struct PlanningContext {
  const LocationIndex& locations;
  const Statistics& statistics;
  const ClusterCosts& costs;
  PlannerKind planner = PlannerKind::kEte;

  // By QuadPattern::source. If there are none, the query reads only what the first two describe.
  std::span<const SourceFacts> sources;
  std::span<const KeptResult> kept;  // For each RecallOp.
};

// Chooses the execution path of a query whose result has the columns `result`.
absl::StatusOr<Plan> MakePlan(logical::LoweredQuery query, std::span<const Var> result,
                              const PlanningContext& context);

struct KeepingPlan {
  Plan plan;  // Its result is the number of rows that each site has kept.
  KeptResult result;
};

// As MakePlan, for a result that stays on the workers.
absl::StatusOr<KeepingPlan> MakeKeepingPlan(logical::LoweredQuery query,
                                            std::span<const Var> result,
                                            const PlanningContext& context);

}  // namespace etesian
