#pragma once

#include <condition_variable>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "index/location_index.h"
#include "index/shard_summary.h"
#include "index/shard_view.h"
#include "index/statistics.h"
#include "runtime/memory/budget.h"
#include "runtime/mutex.h"
#include "transport/messages.h"

namespace etesian {

class LiteralTable;
struct IndexedLayer;
using LiteralTables = std::vector<std::shared_ptr<const LiteralTable>>;

// One shard's part of a layer.
struct LayerPart {
  std::vector<QuadBlock> added;
  std::vector<QuadBlock> removed;
  std::shared_ptr<const LiteralTable> literals;  // Those of `added`, on a remote worker.
  uint64_t literal_bytes = 0;
};

// Where a worker gets its master's data. Any call may wait. Thread-safe.
class ShardSource {
 public:
  virtual ~ShardSource() = default;

  virtual absl::StatusOr<LayerPart> Fetch(LayerId layer, ShardId shard) = 0;

  // For a base that has just been indexed. Null where the master's own are at hand.
  virtual std::shared_ptr<TextOrders> TextOrdersOf(const IndexedLayer& /*base*/) { return nullptr; }

  // Answers a PrepareMessage.
  virtual void Publish(LayerId layer, ShardId shard,
                       absl::StatusOr<std::optional<ShardSummary>> outcome) = 0;

  // Sets the members of `start` that a message from another process does not carry: its term
  // resolver and its owner table.
  virtual absl::Status Complete(QueryId /*query*/, const LiteralTables& /*literals*/,
                                StartMessage* /*start*/) {
    return absl::OkStatus();
  }

  // Whether Complete would have to call the master. This call never waits.
  virtual bool NeedsFetch(const StartMessage& /*start*/) const { return false; }
};

// A shard as of one layer, ready to be queried.
struct IndexedLayer {
  std::shared_ptr<const ShardView> view;
  LiteralTables literals;                   // Of this layer and those below.
  std::shared_ptr<TextOrders> text_orders;  // Of the base, on a remote worker.
  uint64_t quads = 0;
  Clock::time_point built_at = Clock::now();
  uint64_t own_bytes = 0;
  uint64_t own_literal_bytes = 0;
};

struct HeldShard {
  ShardId shard{};
  uint64_t quads = 0;  // Of its newest layer.
  uint64_t bytes = 0;
  std::vector<LayerId> layers;
  bool loading = false;  // It has no layer yet, and none has been refused for lack of room.
};

// The layers that a worker has indexed. Each can be fetched again, so dropping one is always safe.
// Thread-safe.
class ShardCache {
 public:
  using LayerRef = std::shared_ptr<const IndexedLayer>;

  // A layer is built in a pool of its own from `memory`, or if that is null in the caller's.
  ShardCache(std::shared_ptr<ShardSource> source, uint32_t threads,
             const MemoryBudget* memory = nullptr)
      : source_(std::move(source)), threads_(threads), memory_(memory) {}

  ShardSource* source() const { return source_.get(); }

  // Takes over what `other` holds now.
  void Inherit(const ShardCache& other);

  // Drops every other shard.
  void Assign(const ShardSet& shards);

  // Drops every layer that is not among `layers`, which ascend.
  void Retain(std::span<const LayerId> layers);

  // Whether Load or ShardSource::Complete would wait, if called for `start` on `shard`.
  bool NeedsFetch(ShardId shard, const StartMessage& start) const;

  // The top of `stack`. Fetches and indexes what is missing, or waits for another thread to. Fails
  // if the shard is not assigned.
  absl::StatusOr<LayerRef> Load(ShardId shard, const LayerStack& stack);

  std::vector<HeldShard> Held() const;

  // How many layers this process has indexed.
  static uint64_t layers_built();

 private:
  // As Load, but null if the layer is missing.
  absl::StatusOr<LayerRef> Find(ShardId shard, const LayerStack& stack) const;
  absl::StatusOr<LayerRef> Build(ShardId shard, LayerId layer, const LayerRef& below,
                                 uint64_t* needed);

  const std::shared_ptr<ShardSource> source_;
  const uint32_t threads_;
  const MemoryBudget* const memory_;

  mutable Mutex mutex_;
  std::condition_variable loaded_;
  std::map<ShardId, std::map<LayerId, LayerRef>> shards_ ABSL_GUARDED_BY(mutex_);
  std::set<std::pair<ShardId, LayerId>> loading_ ABSL_GUARDED_BY(mutex_);
  // The least that each layer needs which did not fit, so that it is not fetched again in vain.
  std::map<std::pair<ShardId, LayerId>, uint64_t> refused_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
