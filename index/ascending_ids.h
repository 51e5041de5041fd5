#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "index/id_column.h"
#include "rdf/id.h"

namespace etesian {

// An immutable array of ascending ids. Where they lie close together, as most keys of an index do,
// each takes two bytes: its distance from the first of its block.
class AscendingIds {
 public:
  AscendingIds() = default;
  explicit AscendingIds(std::span<const Id> ids);

  size_t size() const { return firsts_.empty() ? whole_.size() : distances_.size(); }
  size_t bytes() const;

  Id operator[](size_t i) const {
    if (firsts_.empty()) return whole_[i];
    const uint64_t first = firsts_[i / kBlock];
    return first < kSpread ? Id::FromBits(first + distances_[i])
                           : whole_[first - kSpread + i % kBlock];
  }

  void Copy(size_t begin, size_t end, Id* out) const;

  // The first position in [begin, end) whose id is not below `id`, or `end`.
  uint32_t LowerBound(uint32_t begin, uint32_t end, Id id) const {
    return LowerBoundIn(*this, begin, end, id);
  }

 private:
  static constexpr size_t kBlock = 64;
  // No id has these bits. With a position in whole_, they stand for a block that is too spread out.
  static constexpr uint64_t kSpread = uint64_t{15} << Id::kPayloadBits;

  std::vector<uint64_t> firsts_;  // Empty if all ids are in whole_.
  std::vector<uint16_t> distances_;
  IdColumn whole_;
};

}  // namespace etesian
