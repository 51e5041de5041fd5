#pragma once

#include <memory>

#include "master/query/coordinator.h"

namespace etesian {

// Plans `query` and, unless it is only to be explained, starts it.
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenCursor(Coordinator& coordinator,
                                                        RequestState request, sparql::Query query);

}  // namespace etesian
