#pragma once

#include <memory>

#include "exec/operators/streaming.h"

// The operators that drop rows by what they have seen before. Both keep the order of the rest.
namespace etesian {

// The rows that the threads of one step have seen, in parts with a lock each.
class SeenRows;
std::shared_ptr<SeenRows> MakeSeenRows(const DistinctOp& distinct, Columns input,
                                       const SiteContext& context);

OperatorPtr MakeDistinct(std::shared_ptr<SeenRows> seen, Upstream input, Columns columns);

// `seen` counts the input rows, for a partial slice over all threads.
OperatorPtr MakeSlice(const SliceOp& slice, SharedCount seen, Upstream input, Columns columns,
                      const SiteContext& context);

}  // namespace etesian
