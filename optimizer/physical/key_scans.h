#pragma once

#include <optional>
#include <vector>

#include "optimizer/physical/plan_builder.h"

// Steps that read the keys of the index and none of its edges; see index/key_counts.h.
namespace etesian {

// `rows` without repeats on any one site, if they come from scans and lookups that can give them
// so.
std::optional<Relation> DistinctByIndex(const PlanBuilder& builder, const Relation& rows);

// The same distinct rows, with fewer repeats if their last lookup can do without the edges.
Relation FewerByIndex(const PlanBuilder& builder, Relation rows);

// As DistinctByIndex, each value of `key`, with the number of the site's rows that have it as
// `count`.
std::optional<Relation> CountedByIndex(const PlanBuilder& builder, const Relation& rows, Var key,
                                       Var count);

// The patterns of an ExistsJoinOp, if all that `patterns` ask is whether nodes of `given` have
// predicates. `bound` are all variables of the rows that are tested.
std::optional<std::vector<QuadPattern>> AsTestsOfKeys(std::vector<QuadPattern> patterns,
                                                      const VarSet& given, const VarSet& bound);

}  // namespace etesian
