#pragma once

#include <variant>

#include "absl/container/inlined_vector.h"
#include "exec/pipeline/step_needs.h"
#include "plan/plan.h"

namespace etesian {

// How the steps of a plan can be run on one site: in how many drivers, and whether in order.
class SiteSteps {
 public:
  // `plan` outlives it.
  SiteSteps(const Plan& plan, ShardId site);

  template <typename... Kinds>
  bool Is(StepId id) const {
    return IsOneOf<Kinds...>(plan_.steps[id].operation);
  }

  const StepNeed& NeedOf(StepId id) const { return needs_[id]; }

  bool RunsHere(StepId id) const { return Contains(plan_.steps[id].sites, site_); }

  // Whether a step only hands on rows that are already there, which one driver does as well as
  // many.
  bool OnlyReads(StepId id) const;

  // Whether a step that must see equal keys together takes its input as RadixPartitions.
  bool IsPartitioned(StepId id) const;

  // Whether a step must see all of the site's rows, and so has one driver.
  bool IsSerial(StepId id) const;

  // Whether drivers after the first get any rows from a step.
  bool IsParallel(StepId id) const { return parallel_[id]; }

  // Whether the order of a step's rows means something: it is stable, or comes from a sort.
  bool IsInOrder(StepId id) const;

  // Whether a stable step depends on the rows before, and so runs in the tail of a MorselOrder.
  bool BelongsInTail(StepId id) const;

  // Whether a pipeline that ends with a step keeps its rows in order.
  bool EndsStablePipeline(StepId id) const;

 private:
  // Needs the answers for the steps before.
  bool FindParallel(StepId id) const;

  const Plan& plan_;
  const ShardId site_;
  const StepNeeds needs_;
  absl::InlinedVector<bool, 32> parallel_;
};

}  // namespace etesian
