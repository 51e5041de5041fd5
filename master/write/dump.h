#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "master/query/coordinator.h"

namespace etesian {

// Cursors over the master's own copy of the quads, so they need no worker and no index. Each sees
// one commit.
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenDump(const Coordinator& coordinator,
                                                      const DumpRequest& request);
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenDiff(const Coordinator& coordinator,
                                                      const DiffRequest& request);

}  // namespace etesian
