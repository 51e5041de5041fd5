#pragma once

#include "exec/operator.h"

namespace etesian {

// The rows of `input` in order, with small batches put together. An expression on a remote worker
// may cost a call to the master for each batch. No row is held back for long, or past a wait.
Upstream Refilled(Upstream input, const SiteContext& context);

}  // namespace etesian
