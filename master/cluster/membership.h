#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>

#include "master/cluster/replica_placement.h"
#include "plan/rates.h"
#include "runtime/machine.h"
#include "runtime/mutex.h"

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
  Machine machine;  // Whose cores it shares with the other workers there.
};

struct WorkerInfo {
  WorkerId id{};
  std::shared_ptr<Link> link;
  uint32_t threads = 1;
  WorkerSpeed speed;
  uint64_t resident_bytes = 0;
  bool draining = false;
};

// Which workers there are. It tells the placement as they come and go. Thread-safe.
class Membership {
 public:
  using Workers = std::map<WorkerId, WorkerInfo>;

  explicit Membership(ReplicaPlacement& placement) : placement_(placement) {}

  // `make_link` is called with the new id before the worker is sent anything.
  WorkerId Join(WorkerInfo worker, const std::function<std::shared_ptr<Link>(WorkerId)>& make_link,
                const HeldLayers& held = {});
  void Drain(WorkerId worker);
  void Leave(WorkerId worker);
  void UpdateSpeed(WorkerId worker, const WorkerSpeed& speed, uint64_t resident_bytes);

  // An immutable list. A worker is on it for as long as it has any shard.
  std::shared_ptr<const Workers> workers() const;

 private:
  // Replaces the list by a changed copy.
  void Change(const std::function<void(Workers&)>& change);

  ReplicaPlacement& placement_;
  std::atomic<uint64_t> joined_ = 0;
  mutable Mutex mutex_;
  std::shared_ptr<const Workers> workers_ ABSL_GUARDED_BY(mutex_) = std::make_shared<Workers>();
};

}  // namespace etesian
