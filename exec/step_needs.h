#pragma once

#include "absl/container/inlined_vector.h"
#include "optimizer/plan.h"

namespace etesian {

// What the steps above a step need of its rows. Less leaves it quicker ways to work.
struct StepNeed {
  bool repeats = true;           // Whether it matters how often a row comes.
  bool only_when_whole = false;  // Whether nothing comes of any row until the last is there.
};

using StepNeeds = absl::InlinedVector<StepNeed, 32>;  // By step.

StepNeeds NeedsOfSteps(const Plan& plan);

}  // namespace etesian
