#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"

namespace etesian {

// The edges of one adjacency that later commits have removed. Immutable. It is a bitmap in pages
// that successive versions share, so one more removal costs a page and not the whole.
class Tombstones {
 public:
  // None of `edges` edges.
  explicit Tombstones(uint32_t edges);

  // These, and those at `positions`.
  Tombstones With(std::span<const uint32_t> positions) const;

  bool Has(uint32_t edge) const {
    return ((*pages_[edge / kPageEdges])[edge % kPageEdges / 64] >> (edge % 64) & 1) != 0;
  }

  // False only if no edge in [begin, end) is removed.
  bool MayHaveAny(uint32_t begin, uint32_t end) const;

  // The removed edges in [begin, end): their number, and each in ascending order.
  uint32_t Count(uint32_t begin, uint32_t end) const;
  void ForEach(uint32_t begin, uint32_t end, absl::FunctionRef<void(uint32_t)> visit) const;

 private:
  static constexpr uint32_t kPageEdges = 1 << 15;
  using Page = std::array<uint64_t, kPageEdges / 64>;

  std::vector<std::shared_ptr<const Page>> pages_;
};

}  // namespace etesian
