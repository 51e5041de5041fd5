#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <utility>

#include "rdf/id.h"

// Vector code, chosen at run time for the processor at hand.
namespace etesian {

// Laid out so that a pair sorts as one 128-bit number: by key, then by value.
struct alignas(16) Edge {
  Id value;
  Id key;

  friend bool operator==(const Edge&, const Edge&) = default;
};

void SortIds(std::span<Id> ids);
void SortEdges(std::span<Edge> edges);

// The least and the greatest of one or more ids.
std::pair<Id, Id> IdBounds(std::span<const Id> ids);

// How many entries past the end of its inputs IntersectSorted may read.
inline constexpr size_t kIntersectPadding = 16;

// Writes the values that two strictly ascending lists share, and returns their number. `out` has
// room for the shorter list, and may be that list.
size_t IntersectSorted(std::span<const uint32_t> a, std::span<const uint32_t> b, uint32_t* out);

}  // namespace etesian
