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

// Writes `base | half` for each.
void WidenIds(std::span<const uint32_t> halves, uint64_t base, Id* out);

// Thirty-two consecutive ids of a set.
struct RankCell {
  uint32_t position = 0;  // The number of members before them.
  uint32_t members = 0;   // A bit for each.
};
inline constexpr uint32_t kNoRank = ~uint32_t{0};

// Sets each cell's position, and returns the number of members.
uint32_t CountMembers(std::span<RankCell> cells);

// Writes each id's position among the members, or kNoRank. The cells cover `span` ids from `least`.
void RankAll(const RankCell* cells, uint64_t least, uint64_t span, std::span<const Id> ids,
             uint32_t* out);

// How many entries past the end of their inputs and outputs the intersections may touch.
inline constexpr size_t kIntersectPadding = 16;

// Writes the values that two strictly ascending lists share, and returns their number. `out` has
// room for the shorter list and the padding.
size_t IntersectSorted(std::span<const uint32_t> a, std::span<const uint32_t> b, uint32_t* out);

struct PositionSpan {
  uint32_t begin = 0;
  uint32_t end = 0;

  uint32_t size() const { return end - begin; }
};

// A strictly ascending list for each row.
struct SortedLists {
  const uint32_t* values;
  const PositionSpan* spans;
};

// As IntersectSorted for each row from `begin` to `end`. Writes each value's row to `rows`.
size_t IntersectRows(const SortedLists& a, const SortedLists& b, size_t begin, size_t end,
                     uint32_t* rows, uint32_t* out);

}  // namespace etesian
