#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "index/adjacency.h"
#include "index/edge_range.h"
#include "index/key_index.h"
#include "index/predicate_sets.h"
#include "index/quad_block.h"

namespace etesian {

struct PredicateTable {
  Id predicate{};
  Adjacency forward;   // From subjects to objects.
  Adjacency backward;  // From objects to subjects.
};

// The quads of one shard: for each predicate, its edges sorted both ways. Immutable, and so safe to
// read from any number of threads.
class ShardIndex {
 public:
  static absl::StatusOr<ShardIndex> Build(std::span<const QuadBlock> blocks, uint32_t threads);

  // Appends the ranges of edges that match a pattern of any of the eight shapes, in any graph.
  // Id::None() matches everything. If neither end is given, `by_object` chooses the order.
  void Match(Id subject, Id predicate, Id object, std::vector<EdgeRange>* out,
             bool by_object = false) const;

  // Null if the shard has no such predicate.
  const PredicateTable* Find(Id predicate) const {
    const uint32_t position = predicates_.Find(predicate);
    return position == KeyIndex::kAbsent ? nullptr : &tables_[position];
  }

  // By ascending predicate. The predicate sets number predicates by their position here.
  std::span<const PredicateTable> tables() const { return tables_; }
  const PredicateSets& subjects() const { return subjects_; }
  const PredicateSets& objects() const { return objects_; }

  uint64_t quads() const;
  size_t bytes() const;

 private:
  KeyIndex predicates_;
  std::vector<PredicateTable> tables_;
  PredicateSets subjects_;
  PredicateSets objects_;
};

}  // namespace etesian
