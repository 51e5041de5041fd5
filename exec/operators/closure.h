#pragma once

#include <memory>

#include "exec/operator.h"
#include "exec/row_buffer.h"

namespace etesian {

// The variables that the table of edges is hashed on, in order.
std::vector<Var> HashedVariables(const ClosureOp& closure);

// Waits until `edges`, whose columns are `edge_columns`, is sealed.
OperatorPtr MakeClosure(const ClosureOp& closure, Upstream starts,
                        std::shared_ptr<const RowBuffer> edges, Columns edge_columns,
                        Columns columns, const SiteContext& context);

}  // namespace etesian
