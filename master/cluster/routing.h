#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "master/cluster/shard_map.h"
#include "optimizer/ete.h"
#include "worker/messages.h"

namespace etesian {

// What is known of how fast a worker is, and how busy.
struct WorkerSpeed {
  Rates rates;            // For one thread.
  double cores = 1;       // That a query can expect to get there.
  Duration round_trip{};  // Of an empty message, at best.
  Duration byte{};
  Duration backlog{};  // Of its scheduler, when last asked.
  Duration delay{};    // How much longer than at best it has lately taken to answer.
  double slowdown = 1;
};

struct WorkerInfo {
  WorkerId id{};
  std::shared_ptr<Link> link;
  uint32_t threads = 1;
  WorkerSpeed speed;
  uint64_t resident_bytes = 0;
  bool draining = false;
  ShardSet shards;
};

// The estimated work that running queries still have on each worker.
using OutstandingWork = std::map<WorkerId, Duration>;

Duration QueueOf(const WorkerInfo& worker, const OutstandingWork& outstanding);

// One replica of each shard, chosen for one plan.
struct Routing {
  std::shared_ptr<const Routes> routes;
  std::vector<WorkerId> workers;  // For each shard.
  ClusterCosts costs;
};

// For each shard, takes the candidate that is expected to be done first, counting what it has been
// given for the shards before. There is at least one for each.
Routing ChooseReplicas(std::span<const absl::InlinedVector<const WorkerInfo*, 3>> candidates,
                       const OutstandingWork& outstanding, std::shared_ptr<Link> master);

}  // namespace etesian
