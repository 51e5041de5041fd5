#pragma once

#include "exec/operator.h"
#include "index/shard_index.h"

namespace etesian {

// `pattern` outlives the operator.
OperatorPtr MakeIndexJoin(const QuadPattern& pattern, Upstream input, Columns columns,
                          const SiteContext& context);

OperatorPtr MakeMergeJoin(const MergeJoinOp& join, Upstream input, Columns columns,
                          const SiteContext& context);

// The table of the pattern's predicate, if that is a constant and every edge in the table is one
// match. Otherwise null, and graphs have to be looked at.
const PredicateTable* PlainTableOf(const QuadPattern& pattern, const ShardIndex& shard);

}  // namespace etesian
