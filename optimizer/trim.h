#pragma once

#include "optimizer/plan.h"

namespace etesian {

// Removes the steps that the result does not depend on, every column that no later step reads, and
// the projections that this leaves with nothing to do.
void Trim(Plan* plan);

}  // namespace etesian
