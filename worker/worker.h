#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/synchronization/mutex.h"
#include "index/location_index.h"
#include "index/shard_index.h"
#include "index/statistics.h"
#include "worker/messages.h"

namespace etesian {

// What a worker tells the master about a shard that it has indexed.
struct ShardSummary {
  std::shared_ptr<const LocationSummary> locations;
  Statistics statistics;
  uint64_t bytes = 0;
};

// Holds shards and runs fragments of plans on them. It is the same whether embedded or remote, and
// knows other nodes only as links. Thread-safe; `scheduler` must be stopped before it is destroyed.
class Worker {
 public:
  struct Counts {
    uint64_t fragments_started = 0;
    uint64_t fragments_running = 0;
    uint64_t queries_known = 0;
  };

  explicit Worker(Scheduler& scheduler) : scheduler_(scheduler) {}

  // Indexes a shard and starts serving it.
  absl::StatusOr<ShardSummary> AddShard(ShardId shard, std::vector<QuadBlock> blocks);

  // Stops every query and drops every shard.
  void Reset();

  void Receive(Message message);

  Counts counts() const;

 private:
  // Another worker's rows may overtake the master's start, so a site can have mail before it runs.
  struct Site {
    std::shared_ptr<Fragment> fragment;
    std::vector<Message> early;
  };
  using Query = std::map<ShardId, Site>;

  void Start(QueryId query, const StartMessage& start, ShardId site);
  void Deliver(ShardId site, Message message);
  void Forget(QueryId query, ShardId site);
  void StopIf(const std::function<bool(QueryId)>& has_ended);

  Scheduler& scheduler_;
  mutable absl::Mutex mutex_;
  absl::flat_hash_map<ShardId, std::shared_ptr<const ShardIndex>> shards_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<QueryId, Query> queries_ ABSL_GUARDED_BY(mutex_);
  Counts counts_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
