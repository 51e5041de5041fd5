#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "index/shard_view.h"

namespace etesian {

// The distinct subjects, predicates or objects of some quads of a view, and how many quads each
// has. Both are exact. The base has them as the keys and offsets of its index, and only the keys
// that later commits have touched, or that lie in several graphs, are counted edge by edge.
// Immutable.
class KeyCounts {
 public:
  // Of the quads of `predicate`, or of all if that is unbound, in merged `graphs`. The view and the
  // graphs outlive it.
  KeyCounts(const ShardView& view, QuadPosition place, Id predicate, const GraphSelection& graphs);

  // Each key has one of so many positions. Some have none.
  size_t positions() const { return base_size() + listed_.size(); }

  // Writes the keys in [begin, end) and, as integers, their counts. Either column may be null.
  // Returns the number of keys.
  size_t Read(size_t begin, size_t end, Id* keys, Id* counts) const;

  // Whether the base alone tells which predicates this node has.
  bool IsAsInBase(Id node) const;

 private:
  size_t base_size() const { return base_ != nullptr ? base_->size() : 0; }
  void ListKeys(std::span<const EdgeRange> ranges);

  // Counts the matches of `keys`, and keeps those that have any.
  size_t CountOneByOne(std::span<const Id> candidates, Id* keys, Id* counts) const;

  const ShardView& view_;
  const QuadPosition place_;
  const Id predicate_;
  const GraphSelection& graphs_;
  const KeyIndex* base_ = nullptr;
  const Adjacency* base_edges_ = nullptr;  // If there is one predicate.
  bool base_is_selected_ = false;          // Whether all its edges are in the graphs.
  std::vector<Id> listed_;                 // Ascending: the keys for which the base does not speak.
};

}  // namespace etesian
