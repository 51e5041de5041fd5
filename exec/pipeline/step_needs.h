#pragma once

#include "absl/container/inlined_vector.h"
#include "plan/plan.h"

namespace etesian {

// What the steps above a step need of its rows. A weaker need allows a quicker algorithm.
struct StepNeed {
  bool repeats = true;           // Whether it matters how often a row comes.
  bool only_when_whole = false;  // Whether its consumer blocks until it has all rows.
  // Semi and anti joins that will test its rows, whatever else happens to them first.
  absl::InlinedVector<const ExistsJoinOp*, 1> tests;
};

using StepNeeds = absl::InlinedVector<StepNeed, 32>;  // By step.

StepNeeds NeedsOfSteps(const Plan& plan);

}  // namespace etesian
