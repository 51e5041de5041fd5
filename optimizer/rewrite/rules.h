#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "optimizer/cost/snapshot_facts.h"
#include "optimizer/logical/lower.h"
#include "optimizer/logical/use.h"

// Each rule is in the file of its name. It returns a node that serves `use` as `node` does, or null
// if it has nothing to change at that node.
namespace etesian::logical {

struct RuleContext {
  std::span<const SnapshotFacts> sources;
  std::vector<sparql::VariableInfo>* variables = nullptr;
  TermResolver* terms = nullptr;  // Null for the rules that give a Choice.
  absl::Status status;            // The first failure of `terms`.
};

NodePtr OrToIn(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr OptionalToAntiJoin(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr OptionalToJoin(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr JoinBeforeOptional(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr FilterPushdown(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr InlineBind(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr OrToUnion(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr InToValues(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr ConstantPropagation(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr UnifyVariables(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr UnusedOptional(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr NarrowDistinct(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr PathToStep(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr ExistsLimit(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr IndependentOptionals(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr IndependentColumns(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr CountByKey(const NodePtr& node, const Use& use, RuleContext& context);

NodePtr EarlyDistinct(const NodePtr& node, const Use& use, RuleContext& context);
NodePtr EarlyAggregation(const NodePtr& node, const Use& use, RuleContext& context);

}  // namespace etesian::logical
