#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "master/cluster/membership.h"
#include "worker/worker.h"

namespace etesian {

// Workers inside the master's process, which share its scheduler and its dictionary.
class EmbeddedWorkers {
 public:
  // Has `count` workers join. The arguments outlive them.
  void Add(uint32_t count, Membership& membership, const Catalog& catalog,
           ReplicaPlacement& placement, Scheduler& scheduler);

  void StopLoading();

 private:
  std::vector<std::unique_ptr<Worker>> workers_;
};

}  // namespace etesian
