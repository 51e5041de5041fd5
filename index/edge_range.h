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

// Whether every edge is in `graphs`, and none repeats another.
inline bool SelectsAllOf(const GraphSelection& graphs, const Adjacency& edges) {
  return graphs.default_graph &&
         (edges.graphs().empty() || (graphs.all_named && !edges.has_repeats()));
}

// An adjacency, less the edges that have been removed from it or are in other graphs.
struct LiveEdges {
  const Adjacency* edges = nullptr;
  const Tombstones* removed = nullptr;     // Null if none have.
  const GraphSelection* graphs = nullptr;  // Null if every edge is in them, and none repeats.

  bool all_match() const { return removed == nullptr && graphs == nullptr; }

  // Whether `edge` is a match. Where graphs are merged, only the first edge of a triple is.
  bool Matches(uint32_t edge) const {
    if (!IsSelected(edge)) return false;
    for (; graphs != nullptr && !graphs->separate && edges->IsRepeat(edge); --edge) {
      if (IsSelected(edge - 1)) return false;
    }
    return true;
  }

  // Whether one of the edges `of_key` that lead to `value` is a match.
  bool Has(Adjacency::Span of_key, Id value) const {
    const IdColumn& values = edges->values();
    for (uint32_t edge = values.LowerBound(of_key.begin, of_key.end, value);
         edge < of_key.end && values[edge] == value; ++edge) {
      if (IsSelected(edge)) return true;
    }
    return false;
  }

  bool IsSelected(uint32_t edge) const {
    return (graphs == nullptr || graphs->Includes(edges->graphs()[edge])) &&
           (removed == nullptr || !removed->Has(edge));
  }
};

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

  // How many quads Read would give. It may stop counting at `enough`.
  size_t Count(const GraphSelection& graphs, size_t enough) const;

  // True only if Read would give every edge.
  bool IsAllLive(const GraphSelection& graphs) const;

  // Writes each key once, and returns their number. There is at least one edge.
  size_t ReadKeys(Id* out) const;
};

}  // namespace etesian
