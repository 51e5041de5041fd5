#pragma once

#include <memory>

#include "exec/operators/streaming.h"

// The operators that drop rows by what they have seen before.
namespace etesian {

// The rows that the threads of one step have seen, in parts with a lock each. When memory is short,
// a partial step forgets them, and any other sets new rows aside until its input has ended, unless
// they must stay `in_order`.
class SeenRows;
std::shared_ptr<SeenRows> MakeSeenRows(const DistinctOp& distinct, Columns input, bool in_order,
                                       const SiteContext& context);

OperatorPtr MakeDistinct(std::shared_ptr<SeenRows> seen, Upstream input, Columns columns);

// It keeps the order of its rows. `seen` counts the input rows, for a partial slice over all
// threads.
OperatorPtr MakeSlice(const SliceOp& slice, SharedCount seen, Upstream input, Columns columns);

}  // namespace etesian
