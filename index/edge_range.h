#pragma once

#include <array>
#include <cstddef>
#include <cstdint>

#include "index/adjacency.h"
#include "index/graph_selection.h"
#include "index/tombstones.h"

namespace etesian {

// The places in a quad.
enum QuadPosition : uint8_t { kSubject, kPredicate, kObject, kGraph };
inline constexpr size_t kQuadPositions = 4;

// Where to write each place of some quads. A null column is not wanted.
using QuadColumns = std::array<Id*, kQuadPositions>;

// Consecutive edges of one adjacency.
struct EdgeRange {
  const Adjacency* edges = nullptr;
  Id predicate{};
  bool backward = false;
  uint32_t key = 0;  // The position of the first edge's key, or of an earlier one.
  Adjacency::Span span;
  const Tombstones* removed = nullptr;  // The edges to pass over, if there are any.

  // Splits off the first `count` edges, or all if there are fewer.
  EdgeRange TakeFront(size_t count);

  // Writes the quads that lie in `graphs` and returns their number. The columns have room for
  // every edge. The pieces of a range give the same quads as the whole, wherever it is cut.
  size_t Read(const GraphSelection& graphs, const QuadColumns& out) const;

  // True only if Read would give every edge.
  bool IsAllLive(const GraphSelection& graphs) const;

  // Writes each key once, and returns their number. There is at least one edge.
  size_t ReadKeys(Id* out) const;
};

}  // namespace etesian
