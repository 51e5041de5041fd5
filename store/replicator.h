#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "store/record.h"

namespace etesian {

// Has other masters flush each group of commits while this one does. An Offer that succeeds is
// followed by a Confirm that succeeds, or else in the end by Withdraw. Calls do not overlap.
class Replicator {
 public:
  virtual ~Replicator() = default;

  // Begins to send the records, which lead to `state`. After an error nothing has been sent.
  virtual absl::Status Offer(std::span<const Record* const> group, StatePtr state) = 0;

  // Waits until every master that could take over has flushed them.
  virtual absl::Status Confirm() = 0;

  // Returns whether it is sure that no master will take over with them.
  virtual bool Withdraw() = 0;
};

// The layers of a leader's head, for a standby that is at the same commit to make its own the same.
// Workers know layers by name, and so keep their shards when that standby takes over.
struct StackImage {
  struct Delta {
    LayerId id{};
    Changes changes;
  };

  LayerId base{};
  uint64_t base_checksum = 0;  // Of its quads, which the standby works out from its own.
  std::vector<Delta> deltas;   // From the lowest.
  uint64_t removals = 0;       // Fewer than the standby's if the leader has freed terms since.

  static StackImage Of(const StoreState& state);
};

}  // namespace etesian
