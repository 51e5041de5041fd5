#pragma once

#include <memory>

#include "absl/status/status.h"
#include "master/query/coordinator.h"
#include "master/write_request.h"

namespace etesian {

// Begins `transaction`, and carries out the operations of a SPARQL update in it. Each sees the
// changes of those before. Waits, and leaves the commit to the caller.
absl::Status RunUpdate(const Coordinator& coordinator, const std::shared_ptr<Ticket>& ticket,
                       const UpdateRequest& request, Transaction& transaction);

}  // namespace etesian
