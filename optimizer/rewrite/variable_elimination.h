#pragma once

#include <functional>
#include <span>

#include "optimizer/cost/snapshot_facts.h"
#include "optimizer/logical/logical.h"

namespace etesian::logical {

// Makes one row of all those of `part` that agree on `kept`.
using Collapse = std::function<NodePtr(const NodePtr& part, const VarSet& kept)>;

// Takes the variables of the MultiJoin `node` that are not `needed` one by one, and joins the
// patterns that have it. Such a part is collapsed to the variables that the rest can see wherever
// that is expected to leave a fraction of its rows. Null if it is nowhere. The whole is such a part
// only if it `feeds_joins`.
NodePtr EliminateVariables(const Node& node, const VarSet& needed,
                           std::span<const SnapshotFacts> sources, const Collapse& collapse,
                           bool feeds_joins = false);

}  // namespace etesian::logical
