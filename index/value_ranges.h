#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "index/edge_range.h"
#include "index/shard_view.h"
#include "rdf/xsd/datatype.h"

// Inlined values sort by id, so in the order of objects a range of values is one range of edges for
// each kind. The literals of the dictionary are in no order, and are always kept.
namespace etesian {

// Each is inclusive, or std::monostate for none.
struct ValueBounds {
  xsd::Value least;
  xsd::Value greatest;

  // False only if the term cannot be compared with the bounds, or lies outside them.
  bool MayHold(Id id) const;
};

// These take a backward range, and append pieces of it.

// All edges whose object the bounds may hold.
void KeepWithin(const EdgeRange& range, const ValueBounds& bounds, std::vector<EdgeRange>* out);

// All edges whose key is a term of this kind. The range may also be a forward one.
void KeepKind(const EdgeRange& range, TermKind kind, std::vector<EdgeRange>* out);

// All edges whose key has a match in each of `tests`, or if not `present` lacks one in some.
// Bitmaps decide, for many keys at once. The range may also be a forward one.
void KeepKeysThat(const EdgeRange& range, bool present, std::span<const ShardView::Parts> tests,
                  uint32_t least_gap, std::vector<EdgeRange>* out);

// Of each inlined kind, the `lowest` and the `highest` matches in `graphs` with all that tie with
// them; and every edge to any other term.
void KeepExtremes(const EdgeRange& range, const GraphSelection& graphs, uint64_t lowest,
                  uint64_t highest, std::vector<EdgeRange>* out);

}  // namespace etesian
