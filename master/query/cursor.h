#pragma once

#include <memory>

#include "absl/status/statusor.h"
#include "master/query/coordinator.h"

namespace etesian {

// Plans `query` and, unless it is only to be explained, starts it. If that succeeds, the cursor
// ends the request's ticket.
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenCursor(const Coordinator& coordinator,
                                                        RequestState request, sparql::Query query);

}  // namespace etesian
