#pragma once

#include "exec/kept_rows.h"
#include "exec/operators/streaming.h"

namespace etesian {

// Waits until `entry` is complete.
OperatorPtr MakeKeep(KeptRows::Entry entry, const SiteContext& context);

// Fails with kUnavailable if the rows are no longer there.
OperatorPtr MakeRecall(const RecallOp& recall, SharedCount taken, Columns columns,
                       const SiteContext& context);

}  // namespace etesian
