#pragma once

#include <atomic>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "index/shard_summary.h"
#include "optimizer/cost/snapshot_facts.h"
#include "runtime/mutex.h"
#include "store/locality.h"
#include "store/quads/shard_file.h"
#include "store/store.h"
#include "store/stored_text_orders.h"

namespace etesian {

// What the planner needs to know of one layer, with those below it. Immutable.
struct SnapshotMetadata {
  LocationIndex locations;
  std::shared_ptr<const Statistics> statistics;
  std::shared_ptr<const std::vector<Id>> graphs;   // The named ones, exactly; ascending.
  std::shared_ptr<const CrossingCounts> crossing;  // Under locality placement.
  std::vector<uint64_t> shard_quads;
  std::vector<uint64_t> shard_bytes;  // Of one replica's index.

  SnapshotFacts facts() const { return {&locations, statistics.get(), crossing.get()}; }
};

// Whether a layer takes long enough to index that workers should do so ahead of queries.
bool IsLarge(const Layer& layer);

// The highest layer of a stack that is large.
inline const LayerPtr& TopLarge(const LayerPtr& layer) {
  return IsLarge(*layer) ? layer : TopLarge(layer->below());
}

// The master's knowledge of where the quads of each layer lie. That of a base comes from the
// workers who index it, and that of changes from the changes themselves, so a small commit involves
// no worker. It keeps no layer alive. Thread-safe.
class Catalog {
 public:
  // `store` outlives it.
  Catalog(uint32_t shards, PlacementKind placement, const Store& store);

  const Placement& placement() const { return placement_; }
  DictionaryPtr dictionary() const { return store_.dictionary(); }  // The latest generation.
  StatePtr committed() const { return store_.state(); }

  // For the master's own fragments and those of embedded workers.
  const std::shared_ptr<TextOrders>& text_orders() const { return text_orders_; }

  // Places the IRIs that are new in `state`. Must precede any other use of its layers.
  void AssignOwners(const StoreState& state);

  // Names the way in which subjects are put in shards. Masters with the same name agree on the
  // owner of every committed IRI.
  uint64_t placement_id() const { return placement_id_; }

  // Whether the owners cover the IRIs of `state`.
  bool HasOwners(const StoreState& state) const;

  // The rest of this block is for a standby, which takes its leader's placement.
  // Under another name than the present one, it forgets all that it knows of shards.
  void SetPlacementId(uint64_t id);
  // Calls `use` if the placement is by locality.
  void WithLocality(absl::FunctionRef<void(Locality&)> use);

  // Lets workers fetch a layer, and those below it, for as long as they live.
  void Register(const LayerPtr& layer);
  absl::StatusOr<LayerPtr> Find(LayerId id) const;

  // Ascending. Forgets the others.
  std::vector<LayerId> LiveLayers();

  // Gives the quads that a registered layer adds to one shard, until `visit` fails. If data is
  // paged, the first call for a large layer cuts it into shards, and later ones read only theirs.
  absl::Status ForEachAddedBlock(const Layer& layer, ShardId shard, BlockVisitor visit);

  void SetSummary(LayerId base, ShardId shard, ShardSummary summary);
  std::shared_ptr<const ShardSummary> SummaryOf(LayerId base, ShardId shard) const;  // Or null.
  bool HasSummary(LayerId base, ShardId shard) const { return SummaryOf(base, shard) != nullptr; }

  // Whether Describe would be quick.
  bool IsDescribed(const Layer& layer) const;

  // Does the slow part of Describe, which needs no worker.
  absl::Status CollectStatistics(const LayerPtr& layer);

  // Fails with kUnavailable while the summary of a shard is missing.
  absl::StatusOr<std::shared_ptr<const SnapshotMetadata>> Describe(const LayerPtr& layer);

 private:
  // Of one layer alone.
  struct LayerStatistics {
    std::vector<std::shared_ptr<const ShardSummary>> added;  // For each shard; not of a base.
    std::vector<uint64_t> removed;                           // For each shard.
    absl::flat_hash_map<Id, uint64_t> removed_by_predicate;
    absl::flat_hash_map<Id, int64_t> crossing;
  };

  struct Cut {
    Mutex mutex;  // Held while the file is written.
    std::shared_ptr<const ShardFile> file ABSL_GUARDED_BY(mutex);
  };

  struct Entry {
    std::weak_ptr<const Layer> layer;
    std::vector<std::shared_ptr<const ShardSummary>> summaries;  // Of a base.
    std::shared_ptr<const LayerStatistics> own;
    std::shared_ptr<const SnapshotMetadata> metadata;
    std::shared_ptr<Cut> cut;
  };

  std::shared_ptr<Cut> CutOf(const Layer& layer);
  Entry EntryOf(const Layer& layer) const;
  absl::StatusOr<LayerStatistics> Analyze(const Layer& layer);
  absl::StatusOr<std::shared_ptr<const ShardSummary>> SummarizeSmall(ShardId shard,
                                                                     std::vector<QuadBlock> blocks);
  absl::StatusOr<SnapshotMetadata> DescribeBase(const Layer& base, const Entry& entry) const;
  static SnapshotMetadata DescribeChanges(const Layer& layer, const LayerStatistics& own,
                                          const SnapshotMetadata& below);

  const Store& store_;
  const std::shared_ptr<TextOrders> text_orders_ = TextOrdersOf(store_);
  Mutex locality_mutex_;  // Held while locality_ is extended.
  std::optional<Locality> locality_;
  const Placement placement_;
  std::atomic<uint64_t> placement_id_;

  mutable Mutex mutex_;
  std::map<LayerId, Entry> entries_ ABSL_GUARDED_BY(mutex_);
  // For each shard: its quads in the last small layer. The next differs in few shards.
  std::vector<std::pair<std::vector<QuadBlock>, std::shared_ptr<const ShardSummary>>> last_small_
      ABSL_GUARDED_BY(mutex_){placement_.shards()};
};

}  // namespace etesian
