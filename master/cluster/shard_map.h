#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <set>
#include <span>
#include <vector>

#include "index/placement.h"

namespace etesian {

enum class WorkerId : uint64_t {};

// Which workers hold which shards. It only decides, and tells nobody. Not thread-safe.
class ShardMap {
 public:
  struct Replica {
    WorkerId worker{};
    bool leaving = false;  // It serves until its successor is ready.
  };
  using IsReady = std::function<bool(ShardId, WorkerId)>;

  ShardMap(uint32_t shards, uint32_t replicas) : replicas_(replicas), shards_(shards) {}

  void Add(WorkerId worker) { active_.insert(worker); }
  void Remove(WorkerId worker);

  // The worker has brought the shard with it. If others have enough, it only serves until they are
  // ready.
  void Keep(WorkerId worker, ShardId shard);

  // The worker gets no more shards, and gives up each of its own once another has it ready.
  void Drain(WorkerId worker);

  // Puts each shard on as many different workers as it should be, and evens out their loads.
  // Workers tend to come and go in groups, so until the cluster has `settled` a worker is given no
  // more than its share would be with one worker for each shard.
  void Rebalance(bool settled, const IsReady& is_ready);

  uint32_t shards() const { return shards_.size(); }
  uint32_t replicas() const { return replicas_; }
  std::span<const Replica> ReplicasOf(ShardId shard) const { return shards_[Number(shard)]; }
  ShardSet ShardsOf(WorkerId worker) const;

 private:
  using Loads = std::map<WorkerId, size_t>;  // Of the active workers, without what is leaving.

  void Fill(size_t most_load, Loads* loads);
  void Even(Loads* loads);
  void Retire(const IsReady& is_ready);

  const uint32_t replicas_;
  std::vector<std::vector<Replica>> shards_;
  std::set<WorkerId> active_;
};

}  // namespace etesian
