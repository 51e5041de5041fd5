#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "master/admission/admission.h"
#include "master/cluster/routing.h"
#include "master/replication/succession.h"

namespace etesian {

// A master as it is now.
struct MasterStatus {
  std::optional<RoleStatus> role;  // With a lease.
  PlacementStatus placement;
  std::shared_ptr<const Membership::Workers> workers;
  OutstandingWork outstanding;
  std::vector<RequestPtr> requests;
  uint64_t dictionary_bytes = 0;
  uint64_t ranked_terms = 0;
  uint64_t disk_bytes = 0;
  MemoryUsage memory;
};

// The answer of /status.
std::string StatusAsJson(const MasterStatus& status, bool with_text_of_writes);

// The answer of /metrics.
std::string StatusAsMetrics(const MasterStatus& status, const Metrics& metrics);

}  // namespace etesian
