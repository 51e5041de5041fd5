#include "store/terms/term_set.h"

#include <algorithm>
#include <bit>
#include <vector>

#include "store/quads/quad_set.h"

namespace etesian {

void TermSet::AddRun(Id first, uint64_t count) {
  for (uint64_t at = first.bits(), end = at + count; at < end;) {
    const uint64_t bits = std::min(end - at, 64 - at % 64);
    blocks_[at / kBlockIds][WordOf(Id::FromBits(at))] |= ~uint64_t{0} >> (64 - bits) << at % 64;
    at += bits;
  }
}

void TermSet::AddTermsOf(const QuadSet& quads) {
  IdQuad last;
  for (QuadSet::Reader reader(quads); !reader.done(); last = reader.quad(), reader.Next()) {
    const IdQuad& quad = reader.quad();
    if (quad.predicate != last.predicate) Add(quad.predicate);
    if (quad.subject != last.subject) Add(quad.subject);
    if (quad.object != last.object) Add(quad.object);
    if (quad.graph != last.graph) Add(quad.graph);
  }
}

uint64_t TermSet::size() const {
  uint64_t size = 0;
  for (const auto& [number, block] : blocks_) {
    for (const uint64_t word : block) size += word == 0 ? 0 : std::popcount(word);
  }
  return size;
}

bool TermSet::Intersects(const TermSet& other) const {
  return std::ranges::any_of(blocks_, [&](const auto& entry) {
    const auto found = other.blocks_.find(entry.first);
    return found != other.blocks_.end() &&
           !std::ranges::equal(entry.second, found->second,
                               [](uint64_t a, uint64_t b) { return (a & b) == 0; });
  });
}

TermSet& TermSet::operator|=(const TermSet& other) {
  for (const auto& [number, theirs] : other.blocks_) {
    Block& block = blocks_[number];
    for (size_t i = 0; i < block.size(); ++i) block[i] |= theirs[i];
  }
  return *this;
}

TermSet& TermSet::operator-=(const TermSet& other) {
  for (auto next = blocks_.begin(); next != blocks_.end();) {
    const auto entry = next++;
    const auto found = other.blocks_.find(entry->first);
    if (found == other.blocks_.end()) continue;
    Block& block = entry->second;
    for (size_t i = 0; i < block.size(); ++i) block[i] &= ~found->second[i];
    if (block == Block{}) blocks_.erase(entry);
  }
  return *this;
}

void TermSet::ForEachRun(IdKind kind, absl::FunctionRef<bool(uint64_t, uint64_t)> visit) const {
  std::vector<uint64_t> numbers;
  for (const auto& [number, block] : blocks_) {
    if (Id::FromBits(number * kBlockIds).kind() == kind) numbers.push_back(number);
  }
  std::ranges::sort(numbers);
  uint64_t first = 0;
  uint64_t count = 0;
  for (const uint64_t number : numbers) {
    const Block& block = blocks_.at(number);
    for (size_t i = 0; i < block.size(); ++i) {
      for (uint64_t word = block[i]; word != 0;) {
        const int skipped = std::countr_zero(word);
        const int length = std::countr_one(word >> skipped);
        const uint64_t position = Id::FromBits(number * kBlockIds).payload() + 64 * i + skipped;
        if (position != first + count) {
          if (count > 0 && !visit(first, count)) return;
          first = position;
          count = 0;
        }
        count += length;
        word &= word + (uint64_t{1} << skipped);  // The carry clears the run.
      }
    }
  }
  if (count > 0) visit(first, count);
}

}  // namespace etesian
