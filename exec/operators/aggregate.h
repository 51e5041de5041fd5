#pragma once

#include "exec/operator.h"

namespace etesian {

OperatorPtr MakeAggregate(const AggregateOp& aggregate, Upstream input, Columns columns,
                          const SiteContext& context);

}  // namespace etesian
