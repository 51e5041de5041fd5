#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <tuple>
#include <variant>
#include <vector>

#include "optimizer/planner/planner.h"
#include "optimizer/sharing/share.h"
#include "store/terms/dictionary.h"

namespace etesian {

// The master's knowledge of a cluster that holds a fleet: 6,000 ships, each with a name, a captain
// of its own, one of 30 home ports and three calls at ports. Captains have a rank, and ports a
// country. Ten ships are flagships.
class Knowledge {
 public:
  explicit Knowledge(uint32_t shards);

  Plan PlanOf(const std::string& text, const ClusterCosts& costs, PlannerKind planner) const;
  BatchMember MemberOf(const std::string& text) const;

  SnapshotFacts Facts() const { return {&*locations_, &statistics_}; }

  PlanningContext Context(const ClusterCosts& costs) const {
    return {*locations_, statistics_, costs};
  }

 private:
  std::shared_ptr<const Dictionary> dictionary_;
  std::optional<LocationIndex> locations_;
  Statistics statistics_;
};

// Made-up costs, the same on each of three shards.
ClusterCosts EvenCosts();

Plan PlanFleet(const std::string& text, PlannerKind planner = PlannerKind::kEte,
               const ClusterCosts& costs = EvenCosts());

template <typename Op>
std::vector<const Step*> StepsOf(const Plan& plan) {
  std::vector<const Step*> steps;
  for (const Step& step : plan.steps) {
    if (std::holds_alternative<Op>(step.operation)) steps.push_back(&step);
  }
  return steps;
}

// What decides the order of a plan's rows.
using Outline = std::vector<std::tuple<size_t, std::vector<Var>, ShardSet, bool>>;
Outline OutlineOf(const Plan& plan);

}  // namespace etesian
