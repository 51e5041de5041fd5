#include "index/ascending_ids.h"

#include <algorithm>
#include <limits>
#include <vector>

#include "runtime/memory/huge_pages.h"

namespace etesian {

AscendingIds::AscendingIds(std::span<const Id> ids) {
  const auto block_at = [&](size_t begin) {
    return ids.subspan(begin, std::min(kBlock, ids.size() - begin));
  };
  const auto is_spread = [](std::span<const Id> block) {
    return block.back().bits() - block.front().bits() > std::numeric_limits<uint16_t>::max();
  };
  size_t spread_ids = 0;
  for (size_t begin = 0; begin < ids.size(); begin += kBlock)
    spread_ids += is_spread(block_at(begin)) ? kBlock : 0;
  if (ids.size() < kBlock || spread_ids > ids.size() / 8) {
    whole_ = IdColumn(ids.size(), [&](size_t i) { return ids[i]; });
    return;
  }

  std::vector<Id> spread;
  firsts_.reserve(ids.size() / kBlock + 1);
  ResizeLasting(ids.size(), &distances_);
  for (size_t begin = 0; begin < ids.size(); begin += kBlock) {
    const std::span<const Id> block = block_at(begin);
    if (is_spread(block)) {
      firsts_.push_back(kSpread + spread.size());
      spread.insert(spread.end(), block.begin(), block.end());
      continue;
    }
    firsts_.push_back(block.front().bits());
    for (size_t i = 0; i < block.size(); ++i)
      distances_[begin + i] = block[i].bits() - block.front().bits();
  }
  whole_ = IdColumn(spread.size(), [&](size_t i) { return spread[i]; });
}

size_t AscendingIds::bytes() const {
  return firsts_.size() * sizeof(uint64_t) + distances_.size() * sizeof(uint16_t) + whole_.bytes();
}

void AscendingIds::Copy(size_t begin, size_t end, Id* out) const {
  if (firsts_.empty()) return whole_.Copy(begin, end, out);
  const uint16_t* const distances = distances_.data();
  while (begin < end) {
    const size_t count = std::min(end - begin, kBlock - begin % kBlock);
    const uint64_t first = firsts_[begin / kBlock];
    if (first < kSpread) {
      for (size_t i = 0; i < count; ++i) out[i] = Id::FromBits(first + distances[begin + i]);
    } else {
      const size_t position = first - kSpread + begin % kBlock;
      whole_.Copy(position, position + count, out);
    }
    begin += count;
    out += count;
  }
}

}  // namespace etesian
