#pragma once

#include "exec/operators/streaming.h"

// The operators that drop rows by what they have seen before. Both keep the order of the rest.
namespace etesian {

OperatorPtr MakeDistinct(const DistinctOp& distinct, Upstream input, Columns columns,
                         const SiteContext& context);

// `seen` counts the input rows, for a partial slice over all threads.
OperatorPtr MakeSlice(const SliceOp& slice, SharedCount seen, Upstream input, Columns columns,
                      const SiteContext& context);

}  // namespace etesian
