#include "rdf/text_arena.h"

#include <algorithm>
#include <cstring>

#include "runtime/memory/huge_pages.h"
#include "runtime/memory/pool.h"

namespace etesian {

std::string_view TextArena::Copy(std::string_view text) {
  if (text.empty()) return {};
  char* copy = Allocate(text.size());
  std::memcpy(copy, text.data(), text.size());
  return {copy, text.size()};
}

TermView TextArena::Copy(const TermView& term) {
  return {term.kind, Copy(term.text), Copy(term.datatype), Copy(term.language)};
}

std::span<char> TextArena::Upcoming() {
  constexpr size_t kStep = 2 << 20;
  unannounced_ = std::min(unannounced_, left_);
  if (block_size_ < 2 * kStep || left_ - unannounced_ > kStep) return {};
  const std::span<char> upcoming(next_ + left_ - unannounced_, std::min(kStep, unannounced_));
  unannounced_ -= upcoming.size();
  return upcoming;
}

void TextArena::Clear() {
  if (blocks_.empty()) return;
  blocks_.erase(blocks_.begin(), blocks_.end() - 1);
  next_ = blocks_.back().get();
  left_ = bytes_ = block_size_;
}

void TextArena::Rewind(const Mark& mark) {
  blocks_.resize(mark.blocks);
  block_size_ = mark.block_size;
  bytes_ = mark.bytes;
  left_ = mark.left;
  next_ = blocks_.empty() ? nullptr : blocks_.back().get() + (block_size_ - left_);
}

void TextArena::Grow(size_t at_least) {
  constexpr size_t kSmallestBlock = 1 << 10;
  constexpr size_t kLargestBlock = 32 << 20;
  // The whole of a block counts against the memory limit, so a large arena grows by less.
  constexpr size_t kLastDoubling = 4 << 20;
  const size_t usual = bytes_ <= kLastDoubling ? bytes_ : std::max(kLastDoubling, bytes_ / 2);
  const size_t most = std::max(kSmallestBlock, BufferBytes(kLargestBlock, /*share=*/16));
  block_size_ = std::max(at_least, std::clamp(usual, kSmallestBlock, most));
  blocks_.push_back(std::make_unique_for_overwrite<char[]>(block_size_));
  next_ = blocks_.back().get();
  AdviseHugePages(next_, block_size_);
  unannounced_ = left_ = block_size_;
  bytes_ += block_size_;
}

}  // namespace etesian
