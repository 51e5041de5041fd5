#pragma once

#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "master/leadership/lease_record.h"
#include "master/service/lease_options.h"
#include "runtime/stop_token.h"

namespace etesian {

// Where a set of masters keeps its record. Both calls are linearizable, and give up within a part
// of the lease's duration. Calls must not overlap.
class LeaseStore {
 public:
  struct Entry {
    std::optional<LeaseRecord> record;
    std::string version;  // Changes with every write.
  };

  // Fails only for options that can never work.
  static absl::StatusOr<std::unique_ptr<LeaseStore>> Open(const LeaseOptions& options);

  virtual ~LeaseStore() = default;

  virtual absl::StatusOr<Entry> Read(const StopToken& stop) = 0;

  // Returns the new version. Fails with kAborted if the store has another version than `version`,
  // which is from the last call that gave one. After any other error the write may still happen.
  virtual absl::StatusOr<std::string> Swap(const std::string& version, const LeaseRecord& record,
                                           const StopToken& stop) = 0;
};

// For Open. `place` is what follows the scheme.
absl::StatusOr<std::unique_ptr<LeaseStore>> OpenEtcdLease(const std::string& place,
                                                          const LeaseOptions& options);
absl::StatusOr<std::unique_ptr<LeaseStore>> OpenKubernetesLease(const std::string& place,
                                                                const LeaseOptions& options);

}  // namespace etesian
