#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "absl/synchronization/mutex.h"
#include "optimizer/ete.h"
#include "store/dictionary.h"
#include "worker/worker.h"

namespace etesian {

enum class WorkerId : uint64_t {};

// What is known of how fast a worker is, and how busy.
struct WorkerSpeed {
  Rates rates;            // For one thread.
  double cores = 1;       // That a query can expect to get there.
  Duration round_trip{};  // Of an empty message.
  Duration byte{};
  Duration backlog{};  // Of its scheduler, when last asked.
};

struct WorkerInfo {
  WorkerId id{};
  std::shared_ptr<Link> link;
  uint32_t threads = 1;
  WorkerSpeed speed;
  std::optional<ShardId> shard;
};

struct ShardInfo {
  std::optional<WorkerId> worker;
  std::shared_ptr<const ShardSummary> summary;  // Once its worker serves it.
};

// Everything that a query needs of a cluster in which every shard is served. Immutable, so that a
// query keeps the one it began with.
struct ClusterView {
  std::shared_ptr<const Dictionary> dictionary;
  LocationIndex locations;
  Statistics statistics;
  std::shared_ptr<const Routes> routes;
  std::vector<WorkerId> workers;  // For each shard.
};

// Which workers there are, and which shard each one holds. A worker holds one shard; those beyond
// the number of shards stand by, and take over from one that leaves. Thread-safe.
class Cluster {
 public:
  struct Snapshot {
    std::vector<WorkerInfo> workers;
    std::vector<ShardInfo> shards;
    std::shared_ptr<const Dictionary> dictionary;  // Null until the data is loaded.
    std::shared_ptr<const ClusterView> view;       // Null unless every shard is served.
  };

  // Tells a worker its shard. Called under the cluster's lock.
  using Assign = std::function<void(ShardId)>;

  Cluster(uint32_t shards, std::shared_ptr<Link> master);

  // `welcome` is called with the new id, before `assign` can be.
  WorkerId Join(WorkerInfo worker, const std::function<void(WorkerId)>& welcome, Assign assign);
  void Leave(WorkerId worker);
  void UpdateSpeed(WorkerId worker, const WorkerSpeed& speed);

  // From now on shards are assigned.
  void SetLoaded(std::shared_ptr<const Dictionary> dictionary);

  // Fails if the shard is no longer that worker's.
  absl::Status Publish(WorkerId worker, ShardId shard, ShardSummary summary);

  // The error says which shards are missing, and why.
  absl::StatusOr<std::shared_ptr<const ClusterView>> View() const;

  // The workers of `view` that have left since.
  std::vector<WorkerId> Missing(const ClusterView& view) const;

  // The measured costs of the workers in `view`, with their backlogs as queues.
  ClusterCosts CostsOf(const ClusterView& view) const;

  Snapshot TakeSnapshot() const;

 private:
  struct Member {
    WorkerInfo info;
    Assign assign;
  };

  void AssignShards() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void BuildView() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::shared_ptr<Link> master_;
  mutable absl::Mutex mutex_;
  uint64_t joined_ ABSL_GUARDED_BY(mutex_) = 0;
  std::map<WorkerId, Member> members_ ABSL_GUARDED_BY(mutex_);
  std::vector<ShardInfo> shards_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<const Dictionary> dictionary_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<const ClusterView> view_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
