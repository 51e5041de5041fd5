#include "exec/pipeline/site_steps.h"

#include <algorithm>
#include <variant>

namespace etesian {

SiteSteps::SiteSteps(const Plan& plan, ShardId site)
    : plan_(plan), site_(site), needs_(NeedsOfSteps(plan)) {
  for (StepId id = 0; id < plan.steps.size(); ++id) parallel_.push_back(FindParallel(id));
}

bool SiteSteps::OnlyReads(StepId id) const {
  if (Is<ProjectOp>(id)) return OnlyReads(plan_.steps[id].inputs[0]);
  return Is<ExchangeOp, ValuesOp, MaterializeOp, LoopOutputOp>(id);
}

bool SiteSteps::IsPartitioned(StepId id) const {
  const Step& step = plan_.steps[id];
  const auto* aggregate = std::get_if<AggregateOp>(&step.operation);
  const auto* distinct = std::get_if<DistinctOp>(&step.operation);
  const bool suits = aggregate != nullptr
                         ? !aggregate->partial && !aggregate->keys.empty()
                         : distinct != nullptr && !distinct->partial && needs_[id].only_when_whole;
  return suits && !step.stable && site_ != kMasterSite && IsParallel(step.inputs[0]);
}

bool SiteSteps::IsSerial(StepId id) const {
  if (IsPartitioned(id) || BelongsInTail(id) || Is<DistinctOp>(id)) return false;
  return std::visit(
      [&](const auto& operation) {
        if constexpr (requires { operation.partial; }) return !operation.partial;
        return Is<ServiceOp, SpoolOp>(id);
      },
      plan_.steps[id].operation);
}

bool SiteSteps::IsInOrder(StepId id) const {
  if (plan_.steps[id].stable) return true;
  for (; !Is<AggregateOp>(id) && !plan_.steps[id].inputs.empty(); id = plan_.steps[id].inputs[0]) {
    if (const auto* sort = std::get_if<SortOp>(&plan_.steps[id].operation)) return !sort->partial;
  }
  return false;
}

bool SiteSteps::BelongsInTail(StepId id) const {
  return plan_.steps[id].stable && Is<DistinctOp, SliceOp>(id);
}

bool SiteSteps::EndsStablePipeline(StepId id) const {
  const Step& step = plan_.steps[id];
  return RunsHere(id) && (step.stable || (Is<ProjectOp>(id) && BelongsInTail(step.inputs[0])));
}

bool SiteSteps::FindParallel(StepId id) const {
  const Step& step = plan_.steps[id];
  if (!RunsHere(id) || IsSerial(id)) return false;
  // The steps after a slice keep its order if they have one driver.
  if (step.stable) return !Is<SliceOp>(id);
  if (step.inputs.empty() || OnlyReads(id)) return true;
  if (!Is<UnionOp>(id)) return IsParallel(step.inputs[0]);
  return std::ranges::any_of(step.inputs, [&](StepId input) { return IsParallel(input); });
}

}  // namespace etesian
