#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "exec/rows/spool_store.h"
#include "runtime/mutex.h"
#include "runtime/task_group.h"
#include "transport/messages.h"
#include "worker/shard_cache.h"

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

  // Stops every query and drops every shard. From now on, data comes from `source`. `memory` is
  // as for a ShardCache.
  void Reset(std::shared_ptr<ShardSource> source = nullptr, const MemoryBudget* memory = nullptr);

  // As Reset, but it keeps the layers that it has indexed.
  void ChangeSource(std::shared_ptr<ShardSource> source, const MemoryBudget* memory = nullptr);

  // Never waits. Layers that a message needs are fetched on a thread of their own.
  void Receive(Message message);

  // Waits for those threads, and starts no more.
  void StopLoading() { loaders_.Join(); }

  Counts counts() const;
  std::vector<HeldShard> shards() const { return cache()->Held(); }

 private:
  // Another worker's rows may overtake the master's start, so messages can arrive before a site
  // runs.
  struct Site {
    std::shared_ptr<Fragment> fragment;
    std::vector<Message> buffered;
    bool started = false;  // The start has arrived, though its layers may still be loading.
  };
  using Query = std::map<ShardId, Site>;

  std::shared_ptr<ShardCache> cache() const;
  void Start(QueryId query, const StartMessage& start, ShardId site);
  void RunFragment(ShardCache& cache, QueryId query, const StartMessage& start, ShardId site);
  void Prepare(const PrepareMessage& prepare);
  void Deliver(ShardId site, Message message);
  void Report(QueryId query, ShardId site, Link& master, FragmentReport report, bool ran);
  void StopIf(const std::function<bool(QueryId)>& has_ended);

  Scheduler& scheduler_;
  const std::shared_ptr<SpoolStore> spools_ = std::make_shared<SpoolStore>();
  mutable Mutex mutex_;
  std::shared_ptr<ShardCache> cache_ ABSL_GUARDED_BY(mutex_);
  absl::flat_hash_map<QueryId, Query> queries_ ABSL_GUARDED_BY(mutex_);
  Counts counts_ ABSL_GUARDED_BY(mutex_);
  TaskGroup loaders_;
};

}  // namespace etesian
