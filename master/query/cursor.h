#pragma once

#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "master/query/coordinator.h"
#include "master/query/shared_results.h"

namespace etesian {

// Plans `program` and, unless it is only to be explained, starts it. If that succeeds, the cursor
// ends the request's ticket.
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenCursor(const Coordinator& coordinator,
                                                        RequestState request,
                                                        dataflow::Program program);

// As above, for a part of a request whose sources are open. The ticket is left to the caller.
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenPreparedCursor(
    const Coordinator& coordinator, RequestState request, sparql::Query query,
    std::shared_ptr<const Reading> reading, std::optional<SharedQuery> shared);

}  // namespace etesian
