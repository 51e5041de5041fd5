#pragma once

#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "runtime/clock.h"
#include "runtime/stop_token.h"
#include "transport/cluster_access.h"

namespace etesian {

// Tells the front ends of a master with a lease where a request must be answered. Thread-safe.
class LeaderRoute {
 public:
  using Hold = std::shared_ptr<void>;

  struct Leader {
    std::string address;  // Of its gRPC port. It may be this master's own.
    StopToken abandoned;  // Stops when a call that it has not begun to answer should be given up.
  };

  virtual ~LeaderRoute() = default;

  // Succeeds if this master answers, which then does not hand over while the result lives.
  virtual absl::StatusOr<Hold> Enter() = 0;

  // Fails while none is known.
  virtual absl::StatusOr<Leader> leader() const = 0;

  // Whether a request that has looked for a leader since `start` should look on. If not, the error
  // says why, beginning with `last`.
  virtual absl::Status CheckPatience(Clock::time_point start, const absl::Status& last) const = 0;

  virtual const ClusterAccess& cluster() const = 0;
};

}  // namespace etesian
