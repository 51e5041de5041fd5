#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "optimizer/logical/lower.h"
#include "plan/plan.h"

// Planning again between stages. A group that the plan scans anyway runs first, into a spool, and
// the rest of the query is planned from its actual size. Or a group of a few rows runs first, and
// the rest is sent only to the shards that those lead to.
namespace etesian {

class NodePlanner;

// The group of `root` on whose size most of the work of `plan` may rest, if one more stage is cheap
// by `margin`; see PlanningContext.
std::optional<Pilot> ChoosePilot(NodePlanner& planner, const logical::Node& root, const Plan& plan,
                                 double margin);

struct FirstStage {
  logical::LoweredQuery lowered;
  std::vector<Var> result;
};

// Makes the node that stands for the group's rows, which have these columns.
using StandIn = absl::FunctionRef<logical::NodePtr(std::vector<Var>)>;

// Takes the group out of `query`.
FirstStage SplitAt(const Pilot& pilot, StandIn stand_in, logical::LoweredQuery* query);

}  // namespace etesian
