#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "exec/kept_rows.h"
#include "worker/messages.h"
#include "worker/shard_cache.h"
#include "worker/task_threads.h"

namespace etesian {

// Holds shards and runs fragments of plans on them. It is the same whether embedded or remote, and
// knows other nodes only as links. Thread-safe; `scheduler` must be stopped before it is destroyed.
class Worker {
 public:
  struct Counts {
    uint64_t fragments_started = 0;
    uint64_t fragments_running = 0;
    uint64_t queries_known = 0;
    uint64_t fragments_failed = 0;
    uint64_t bytes_shipped = 0;
    uint64_t results_kept = 0;
  };

  explicit Worker(Scheduler& scheduler) : scheduler_(scheduler) { Reset(); }

  // Stops every query and drops every shard. From now on, data comes from `supply`, up to
  // `most_bytes` if that is not 0.
  void Reset(std::shared_ptr<ShardSupply> supply = nullptr, uint64_t most_bytes = 0);

  // For a worker without a master: indexes a shard, and serves it to plans that name no layers.
  absl::StatusOr<ShardSummary> AddShard(ShardId shard, const std::vector<QuadBlock>& blocks);

  // Never waits. Layers that a message needs are fetched on a thread of their own.
  void Receive(Message message);

  // Waits for those threads, and starts no more.
  void StopLoading() { loaders_.Join(); }

  Counts counts() const;
  std::vector<HeldShard> shards() const { return cache()->Held(); }

 private:
  // Another worker's rows may overtake the master's start, so a site can have mail before it runs.
  struct Site {
    std::shared_ptr<Fragment> fragment;
    std::vector<Message> early;
    bool started = false;  // It is until the query is stopped, even while layers are being fetched.
  };
  using Query = std::map<ShardId, Site>;

  std::shared_ptr<ShardCache> cache() const;
  void Start(QueryId query, const StartMessage& start, ShardId site);

  // Unless `may_wait`, false if something has to be fetched first.
  bool TryStart(ShardCache& cache, QueryId query, StartMessage start, ShardId site, bool may_wait);
  void Prepare(const PrepareMessage& prepare);
  void Deliver(ShardId site, Message message);
  void Conclude(QueryId query, ShardId site, Link& master, FragmentReport report, bool ran);
  void StopIf(const std::function<bool(QueryId)>& has_ended);

  Scheduler& scheduler_;
  const std::shared_ptr<KeptRows> kept_ = std::make_shared<KeptRows>();
  mutable std::mutex mutex_;
  std::shared_ptr<ShardCache> cache_;
  absl::flat_hash_map<QueryId, Query> queries_;
  Counts counts_;
  TaskThreads loaders_;
};

}  // namespace etesian
