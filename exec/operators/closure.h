#pragma once

#include <memory>

#include "exec/edge_table.h"
#include "exec/operator.h"

namespace etesian {

// Waits until `edges` is sealed.
OperatorPtr MakeClosure(const ClosureOp& closure, Upstream starts, EdgeTable edges, Columns columns,
                        const SiteContext& context);

}  // namespace etesian
