#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "index/kernels.h"
#include "rdf/id.h"

namespace etesian {

// A set of ids that lie close together, as a bitmap with running counts. One word tells whether an
// id is a member and, if so, how many members are less.
class RankBitmap {
 public:
  // Whether `count` ids between these two are dense enough for a bitmap to beat a hash table.
  static bool Suits(Id least, Id greatest, size_t count) {
    constexpr uint64_t kMostIdsPerMember = 256;
    return least.bound() && (greatest.bits() - least.bits()) / kMostIdsPerMember < count;
  }
  static size_t BytesFor(Id least, Id greatest) {
    return CellsFor(least, greatest) * sizeof(RankCell);
  }

  RankBitmap(Id least, Id greatest)
      : least_(least.bits()),
        span_(greatest.bits() - least_ + 1),
        cells_(CellsFor(least, greatest)) {}

  // The ids lie between the least and the greatest, in any order, and may repeat.
  void Add(std::span<const Id> ids) {
    for (const Id id : ids) {
      const uint64_t offset = id.bits() - least_;
      cells_[offset / 32].members |= uint32_t{1} << (offset % 32);
    }
  }
  // Must follow the last Add. Returns the number of members.
  uint32_t Seal() { return CountMembers(cells_); }

  // Writes the rank of each id, or kNoRank.
  void Rank(std::span<const Id> ids, uint32_t* out) const {
    RankAll(cells_.data(), least_, span_, ids, out);
  }

 private:
  static size_t CellsFor(Id least, Id greatest) {
    return (greatest.bits() - least.bits()) / 32 + 1;
  }

  uint64_t least_;
  uint64_t span_;
  std::vector<RankCell> cells_;
};

}  // namespace etesian
