#include "index/tombstones.h"

#include <bit>
#include <memory>
#include <span>
#include <vector>

namespace etesian {

Tombstones::Tombstones(uint32_t edges) {
  static constexpr Page kBlankPage{};
  // The pointer owns nothing, so copying it touches no shared count.
  pages_.assign(edges / kPageEdges + 1, {std::shared_ptr<void>(), &kBlankPage});
}

Tombstones Tombstones::With(std::span<const uint32_t> positions) const {
  Tombstones more = *this;
  std::vector<Page*> copied(pages_.size());
  for (const uint32_t edge : positions) {
    Page*& page = copied[edge / kPageEdges];
    if (page == nullptr) {
      const auto copy = std::make_shared<Page>(*pages_[edge / kPageEdges]);
      page = copy.get();
      more.pages_[edge / kPageEdges] = copy;
    }
    (*page)[edge % kPageEdges / 64] |= uint64_t{1} << (edge % 64);
  }
  return more;
}

bool Tombstones::MayHaveAny(uint32_t begin, uint32_t end) const {
  constexpr uint32_t kPageWords = kPageEdges / 64;
  for (uint32_t word = begin / 64; uint64_t{word} * 64 < end; ++word) {
    if ((*pages_[word / kPageWords])[word % kPageWords] != 0) return true;
  }
  return false;
}

uint32_t Tombstones::Count(uint32_t begin, uint32_t end) const {
  uint32_t count = 0;
  ForEach(begin, end, [&](uint32_t) { ++count; });
  return count;
}

void Tombstones::ForEach(uint32_t begin, uint32_t end,
                         absl::FunctionRef<void(uint32_t)> visit) const {
  constexpr uint32_t kPageWords = kPageEdges / 64;
  for (uint32_t word = begin / 64; uint64_t{word} * 64 < end; ++word) {
    for (uint64_t bits = (*pages_[word / kPageWords])[word % kPageWords]; bits != 0;
         bits &= bits - 1) {
      const uint32_t edge = word * 64 + std::countr_zero(bits);
      if (edge >= begin && edge < end) visit(edge);
    }
  }
}

}  // namespace etesian
