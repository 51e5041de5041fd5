#include "index/tombstones.h"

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

}  // namespace etesian
