#include "exec/pipeline/step_needs.h"

#include <algorithm>
#include <variant>
#include <vector>

namespace etesian {

namespace {

// A test goes through the steps that take each row by itself, while they leave its variables alone.
void PassTestsDown(const Plan& plan, StepId id, StepNeeds* needs) {
  const Step& step = plan.steps[id];
  if (!IsOneOf<ProjectOp, UnionOp, FilterOp, IndexJoinOp, IntersectJoinOp, ExistsJoinOp>(
          step.operation))
    return;
  auto tests = (*needs)[id].tests;
  const auto* own = std::get_if<ExistsJoinOp>(&step.operation);
  if (own != nullptr && own->kind != JoinKind::kMark) tests.push_back(own);
  for (const StepId input : step.inputs) {
    for (const ExistsJoinOp* test : tests) {
      if (VarSet(plan.steps[input].columns).Includes(test->patterns[0].Variables()))
        (*needs)[input].tests.push_back(test);
    }
  }
}

}  // namespace

// A step with several readers ignores their needs, and passes none on to its inputs.
StepNeeds NeedsOfSteps(const Plan& plan) {
  StepNeeds needs(plan.steps.size());
  for (size_t id = plan.steps.size(); id-- > 0;) {
    const Operation& operation = plan.steps[id].operation;
    const std::vector<StepId>& inputs = plan.steps[id].inputs;
    if (IsOneOf<ExchangeOp, ProjectOp, UnionOp>(operation)) {
      for (const StepId input : inputs)
        needs[input] = {needs[id].repeats, needs[id].only_when_whole};
    } else if (std::holds_alternative<DistinctOp>(operation)) {
      needs[inputs[0]].repeats = false;
    } else if (const auto* aggregate = std::get_if<AggregateOp>(&operation)) {
      needs[inputs[0]] = {.repeats = !std::ranges::all_of(aggregate->calls, IgnoresRepeats),
                          .only_when_whole = true};
    } else if (const auto* join = std::get_if<HashJoinOp>(&operation)) {
      // A condition may call RAND, and so give each repeat a chance of its own.
      const bool draws = join->spec.condition && !join->spec.condition->repeatable();
      needs[inputs[0]].repeats = draws || needs[id].repeats;
      needs[inputs[1]] = {.repeats = draws || (GivesPairs(join->spec.kind) && needs[id].repeats),
                          .only_when_whole = true};
    } else if (const auto* apply = std::get_if<ApplyOp>(&operation)) {
      needs[inputs[1]].repeats = GivesPairs(apply->kind) && needs[id].repeats;
    } else if (const auto* filter = std::get_if<FilterOp>(&operation)) {
      needs[inputs[0]].repeats = !filter->condition.repeatable() || needs[id].repeats;
    } else if (IsOneOf<IndexJoinOp, IntersectJoinOp, PredicateJoinOp, ExistsJoinOp>(operation)) {
      needs[inputs[0]].repeats = needs[id].repeats;
    }
    PassTestsDown(plan, id, &needs);
  }
  return needs;
}

}  // namespace etesian
