#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "absl/status/statusor.h"
#include "index/shard_index.h"
#include "index/tombstones.h"

namespace etesian {

// One shard as of one commit: a base, and a few small indexes of what was added since. Removed
// quads stay where they are, under tombstones. Immutable, and shares all it can with the view below
// it.
//
// The live quads of one triple, in whatever graphs, all lie in the same index. So each index can
// merge graphs by itself, and their matches never overlap.
class ShardView {
 public:
  using Parts = absl::InlinedVector<LiveEdges, 3>;

  explicit ShardView(ShardIndex base);

  // This view without `removed`, all of which it holds, and with `added`, none of which it does.
  absl::StatusOr<ShardView> Changed(std::vector<QuadBlock> added,
                                    std::span<const QuadBlock> removed, uint32_t threads) const;

  // As ShardIndex::Match.
  void Match(const QuadKey& key, std::vector<EdgeRange>* out) const;

  // The edges of a predicate in one direction, in each index that may have any in `graphs`. That
  // outlives the result, and is null for all edges.
  Parts EdgesOf(Id predicate, bool backward, const GraphSelection* graphs = nullptr) const;

  // The subjects, or `backward` the objects, whose edges may not be those of the base, with
  // repeats. An unbound `predicate` stands for all.
  std::vector<Id> ChangedKeys(Id predicate, bool backward) const;

  // Those of all its indexes, with repeats.
  std::vector<Id> Predicates() const;

  const ShardIndex& base() const { return *indexes_.front(); }

  // The index that this view does not share with the one below.
  const ShardIndex& newest() const { return *indexes_.back(); }

 private:
  class Removal;

  const Tombstones* RemovedFrom(const Adjacency* edges) const {
    const auto found = tombstones_.find(edges);
    return found == tombstones_.end() ? nullptr : found->second.get();
  }

  std::vector<std::shared_ptr<const ShardIndex>> indexes_;
  absl::flat_hash_map<const Adjacency*, std::shared_ptr<const Tombstones>> tombstones_;
};

}  // namespace etesian
