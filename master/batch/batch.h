#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "master/batch_request.h"
#include "master/query/coordinator.h"

namespace etesian {

// Admits a batch as one request, and starts it. Never waits.
absl::StatusOr<std::unique_ptr<BatchCursor>> OpenBatch(const Coordinator& coordinator,
                                                       BatchRequest request);

}  // namespace etesian
