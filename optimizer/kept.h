#pragma once

#include <cstdint>
#include <vector>

#include "optimizer/plan_builder.h"

namespace etesian {

// A result that one plan leaves on the workers for others. Its columns are numbered from 0.
struct KeptResult {
  uint64_t query = 0;  // That keeps it.
  Cardinality size;
  ShardSet sites;  // None if it has no rows.
  VarSet partition;
};

// Keeps `rows`, and replaces them by each site's count.
KeptResult Keep(PlanBuilder& builder, const KeepOp& keep, Relation* rows);

// The rows of `kept`, with its columns called `variables`.
Relation Recall(PlanBuilder& builder, const KeptResult& kept, const std::vector<Var>& variables);

}  // namespace etesian
