#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "master/cluster/catalog.h"
#include "master/cluster/shard_map.h"
#include "runtime/mutex.h"
#include "store/store.h"
#include "transport/messages.h"

namespace etesian {

struct ShardStatus {
  struct Replica {
    WorkerId worker{};
    bool ready = false;
  };

  std::vector<Replica> replicas;  // Those that are ready come first.
  uint64_t quads = 0;
  uint64_t bytes = 0;

  bool ready() const { return !replicas.empty() && replicas[0].ready; }
};

struct PlacementStatus {
  std::vector<ShardStatus> shards;
  uint32_t replicas = 1;
  StatePtr state;  // Null until the data is loaded.
  bool ready = false;
  uint64_t location_bytes = 0;
};

// Assigns shards to workers, has them index each large layer of the data, and knows which replicas
// are ready. Thread-safe.
class ReplicaPlacement final : public StoreObserver {
 public:
  using Replicas = absl::InlinedVector<WorkerId, 3>;

  // After a worker comes or goes, others have `grace` to do so too; see ShardMap::Rebalance.
  ReplicaPlacement(Catalog& catalog, uint32_t replicas, std::chrono::milliseconds grace)
      : catalog_(catalog), grace_(grace), map_(catalog.placement().shards(), replicas) {}

  // From now on shards are assigned, and queries taken.
  absl::Status Start(const StatePtr& state);

  absl::Status Prepare(const StoreState& state, const StopToken& stop) override;
  void Publish(StatePtr state) override;
  void OnDamage(const std::string& what) override;

  // For a master that takes over: moves no shard until so many workers have joined, or `until`.
  void Expect(size_t workers, Clock::time_point until);

  // Has State fail whenever `fence` does. It must come before any other thread uses the placement.
  void SetFence(std::function<absl::Status()> fence) { fence_ = std::move(fence); }

  // The worker keeps the shards of which it has the present base.
  void Add(WorkerId worker, std::shared_ptr<Link> link, const HeldLayers& held = {});
  void Drain(WorkerId worker);
  void Remove(WorkerId worker);
  bool HoldsNothing(WorkerId worker) const;

  // A worker's answer to a PrepareMessage.
  void OnPrepared(WorkerId worker, ShardId shard, LayerId layer,
                  absl::StatusOr<std::optional<ShardSummary>> outcome);

  // Ends a grace period that has run out, and tells the workers what they can forget.
  void Heartbeat(LiveQueriesMessage live);

  // The latest state, whether or not workers serve it. Fails until Start.
  absl::StatusOr<StatePtr> State() const;

  // OK when every shard can answer. The error says which cannot, and why.
  absl::Status Ready() const;

  // For each shard, at least one. Fails as Ready does.
  absl::StatusOr<std::vector<Replicas>> ReadyReplicas() const;

  // Waits until the workers have indexed what is large in `layer`.
  absl::StatusOr<std::shared_ptr<const SnapshotMetadata>> Open(const LayerPtr& layer,
                                                               const StopToken& stop);

  PlacementStatus Status() const;

 private:
  // A replica's answer for each layer that it has been asked to prepare; none while it is at it.
  using Answers = std::map<LayerId, std::optional<absl::Status>>;

  struct Holder {
    std::shared_ptr<Link> link;
    ShardSet shards;
    std::map<ShardId, Answers> answers;
    std::map<ShardId, absl::Status> logged;  // The last outcome, so that a failure is logged once.
  };

  absl::StatusOr<StatePtr> Unfenced() const;
  absl::Status AwaitIndexed(const LayerPtr& layer, const StopToken& stop);

  // Asks every replica for `layer`. Returns their first error, or nothing while any is at it.
  std::optional<absl::Status> AskAll(const Layer& layer) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  const std::optional<absl::Status>& Ask(Holder& holder, ShardId shard, const Layer& layer)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool IsReady(ShardId shard, WorkerId worker) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Missing() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void BeginGrace() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void Rebalance() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void WakeWaiters() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Catalog& catalog_;
  const std::chrono::milliseconds grace_;
  std::function<absl::Status()> fence_;

  mutable Mutex mutex_;
  std::map<WorkerId, Holder> holders_ ABSL_GUARDED_BY(mutex_);
  ShardMap map_ ABSL_GUARDED_BY(mutex_);
  std::optional<Clock::time_point> grace_ends_ ABSL_GUARDED_BY(mutex_);
  size_t expected_ ABSL_GUARDED_BY(mutex_) = 0;
  Clock::time_point expected_until_ ABSL_GUARDED_BY(mutex_);
  StatePtr state_ ABSL_GUARDED_BY(mutex_);
  std::vector<std::function<void()>> waiters_ ABSL_GUARDED_BY(mutex_);  // For AskAll to change.
};

}  // namespace etesian
