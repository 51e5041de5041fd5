#pragma once

#include <condition_variable>
#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "index/location_index.h"
#include "index/shard_view.h"
#include "index/statistics.h"
#include "worker/messages.h"

namespace etesian {

class LiteralTable;
using LiteralTables = std::vector<std::shared_ptr<const LiteralTable>>;

// What a worker tells the master about a base that it has indexed.
struct ShardSummary {
  std::shared_ptr<const LocationSummary> locations;
  Statistics statistics;
  uint64_t bytes = 0;

  static ShardSummary Of(const ShardIndex& index, uint32_t threads);
};

// One shard's part of a layer.
struct LayerPart {
  std::vector<QuadBlock> added;
  std::vector<QuadBlock> removed;
  std::shared_ptr<const LiteralTable> literals;  // Those of `added`, on a remote worker.
  uint64_t literal_bytes = 0;
};

// A worker's way to its master's data. Any call may wait. Thread-safe.
class ShardSupply {
 public:
  virtual ~ShardSupply() = default;

  virtual absl::StatusOr<LayerPart> Fetch(LayerId layer, ShardId shard) = 0;

  // Answers a PrepareMessage.
  virtual void Publish(LayerId layer, ShardId shard,
                       absl::StatusOr<std::optional<ShardSummary>> outcome) = 0;

  // Gives a start what did not travel with it. Unless `may_wait`, false if that takes a call.
  virtual absl::StatusOr<bool> Complete(QueryId /*query*/, const LiteralTables& /*literals*/,
                                        bool /*may_wait*/, StartMessage* /*start*/) {
    return true;
  }
};

// A shard as of one layer, ready to be queried.
struct IndexedLayer {
  std::shared_ptr<const ShardView> view;
  LiteralTables literals;  // Of this layer and those below.
  uint64_t quads = 0;
  uint64_t own_bytes = 0;
  uint64_t own_literal_bytes = 0;
};

struct HeldShard {
  ShardId shard{};
  uint64_t quads = 0;  // Of its newest layer.
  uint64_t bytes = 0;
  bool loaded = false;
};

// The layers that a worker has indexed. Each can be fetched again, so dropping one is always safe.
// Thread-safe.
class ShardCache {
 public:
  using LayerRef = std::shared_ptr<const IndexedLayer>;

  // A large layer that would take the cache past `most_bytes`, unless that is 0, is refused.
  ShardCache(std::shared_ptr<ShardSupply> supply, uint32_t threads, uint64_t most_bytes = 0)
      : supply_(std::move(supply)), threads_(threads), most_bytes_(most_bytes) {}

  ShardSupply* supply() const { return supply_.get(); }

  // Drops every other shard.
  void Assign(const ShardSet& shards);

  // Drops every layer that is not among `layers`, which ascend.
  void Retain(std::span<const LayerId> layers);

  // The top of `stack`, or null if it has to be loaded. Fails if the shard is not assigned.
  absl::StatusOr<LayerRef> Find(ShardId shard, const LayerStack& stack) const;

  // As Find, but fetches and indexes what is missing, or waits for another thread to.
  absl::StatusOr<LayerRef> Load(ShardId shard, const LayerStack& stack);

  // Assigns a shard, and gives it content that belongs to no layer. An empty stack finds that.
  void Put(ShardId shard, ShardIndex index);

  std::vector<HeldShard> Held() const;

 private:
  absl::StatusOr<LayerRef> Build(ShardId shard, LayerId layer, const LayerRef& below);
  // Requires the lock.
  absl::Status Reserve(ShardId shard, LayerId layer, uint64_t bytes);

  const std::shared_ptr<ShardSupply> supply_;
  const uint32_t threads_;
  const uint64_t most_bytes_;

  mutable std::mutex mutex_;
  std::condition_variable loaded_;
  std::map<ShardId, std::map<LayerId, LayerRef>> shards_;
  // The bytes that each is expected to take, once that is known.
  std::map<std::pair<ShardId, LayerId>, uint64_t> loading_;
  std::map<std::pair<ShardId, LayerId>, uint64_t> refused_;  // So as not to fetch them in vain.
};

}  // namespace etesian
