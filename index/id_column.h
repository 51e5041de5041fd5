#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "index/kernels.h"
#include "rdf/id.h"
#include "runtime/memory/huge_pages.h"

namespace etesian {

// A binary search without branches, in the ascending stretch [begin, end) of `ids`.
template <typename Ids>
uint32_t LowerBoundIn(const Ids& ids, uint32_t begin, uint32_t end, Id id) {
  for (uint32_t count = end - begin; count > 0;) {
    const uint32_t half = count / 2;
    const bool below = ids[begin + half] < id;
    begin = below ? begin + half + 1 : begin;
    count = below ? count - half - 1 : half;
  }
  return begin;
}

// An immutable array of ids. It is narrow, at four bytes an id, when all share their upper half,
// as the IRIs of any dataset of fewer than four billion terms do.
class IdColumn {
 public:
  IdColumn() = default;

  // Stores id_at(0) to id_at(size - 1).
  template <typename IdAt>
  IdColumn(size_t size, IdAt id_at) : size_(size) {
    if (size == 0) return;
    base_ = id_at(0).bits() & kUpperHalf;
    uint64_t differing = 0;
    for (size_t i = 0; i < size; ++i) differing |= id_at(i).bits() ^ base_;
    narrow_ = (differing & kUpperHalf) == 0;
    if (narrow_) {
      ResizeLasting(size + kIntersectPadding, &halves_);
      for (size_t i = 0; i < size; ++i) halves_[i] = static_cast<uint32_t>(id_at(i).bits());
    } else {
      ResizeLasting(size, &ids_);
      for (size_t i = 0; i < size; ++i) ids_[i] = id_at(i);
    }
  }

  size_t size() const { return size_; }
  bool empty() const { return size_ == 0; }
  size_t bytes() const { return halves_.size() * sizeof(uint32_t) + ids_.size() * sizeof(Id); }

  Id operator[](size_t i) const { return narrow_ ? Id::FromBits(base_ | halves_[i]) : ids_[i]; }

  // A narrow column's ids are base() | half. Its halves are padded for IntersectSorted.
  bool narrow() const { return narrow_; }
  uint64_t base() const { return base_; }
  std::span<const uint32_t> halves(size_t begin, size_t end) const {
    return {halves_.data() + begin, end - begin};
  }

  [[gnu::always_inline]] void Prefetch(size_t i) const {
    __builtin_prefetch(narrow_ ? static_cast<const void*>(halves_.data() + i) : ids_.data() + i);
  }

  void Copy(size_t begin, size_t end, Id* out) const;
  void Gather(std::span<const uint32_t> positions, Id* out) const;

  // The first position in the ascending stretch [begin, end) whose id is not below `id`, or `end`.
  uint32_t LowerBound(uint32_t begin, uint32_t end, Id id) const {
    return LowerBoundIn(*this, begin, end, id);
  }

  // Whether the ascending stretch [begin, end) holds `id`.
  bool Contains(uint32_t begin, uint32_t end, Id id) const {
    if (end - begin > 1) begin = LowerBound(begin, end, id);
    return begin < end && (*this)[begin] == id;
  }

 private:
  static constexpr uint64_t kUpperHalf = ~uint64_t{0} << 32;

  size_t size_ = 0;
  bool narrow_ = true;
  uint64_t base_ = 0;
  std::vector<uint32_t> halves_;
  std::vector<Id> ids_;
};

}  // namespace etesian
