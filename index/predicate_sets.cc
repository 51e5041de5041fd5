#include "index/predicate_sets.h"

#include <algorithm>
#include <array>
#include <bit>

#include "index/kernels.h"
#include "runtime/memory/huge_pages.h"

namespace etesian {
namespace {

// A growing set of stored ids. Those that a dictionary or a counter hands out are small numbers,
// and take a bit each; only the others have to be sorted.
class NodeSet {
 public:
  // No bitmap outgrows `most` ids.
  explicit NodeSet(uint64_t most) : most_bits_(64 * most) {}

  void Add(Id id) {
    if (id.payload() >= most_bits_) return others_.push_back(id);
    std::vector<uint64_t>& words = bitmaps_[static_cast<size_t>(id.kind())];
    if (id.payload() / 64 >= words.size()) words.resize(id.payload() / 64 + 1);
    words[id.payload() / 64] |= uint64_t{1} << (id.payload() % 64);
  }

  std::vector<Id> Ascending() && {
    SortIds(others_);
    others_.erase(std::unique(others_.begin(), others_.end()), others_.end());
    size_t count = others_.size();
    for (const std::vector<uint64_t>& words : bitmaps_) {
      for (const uint64_t word : words) count += std::popcount(word);
    }
    std::vector<Id> all;
    ReserveHuge(count, &all);
    auto other = others_.begin();
    for (size_t number = 0; number < bitmaps_.size(); ++number) {
      const auto kind = static_cast<IdKind>(number);
      for (size_t i = 0; i < bitmaps_[number].size(); ++i) {
        for (uint64_t word = bitmaps_[number][i]; word != 0; word &= word - 1)
          all.emplace_back(kind, 64 * i + std::countr_zero(word));
      }
      for (; other != others_.end() && other->kind() == kind; ++other) all.push_back(*other);
    }
    return all;
  }

 private:
  const uint64_t most_bits_;
  std::array<std::vector<uint64_t>, static_cast<size_t>(IdKind::kLocalBlank)> bitmaps_;
  std::vector<Id> others_;
};

KeyIndex UnionOf(std::span<const KeyIndex* const> keys) {
  uint64_t most = 0;
  for (const KeyIndex* some : keys) most += some->size();
  NodeSet nodes(most);
  for (const KeyIndex* some : keys) {
    for (uint32_t i = 0; i < some->size(); ++i) nodes.Add(some->keys()[i]);
  }
  return KeyIndex(std::move(nodes).Ascending());
}

}  // namespace

PredicateSets::PredicateSets(std::span<const KeyIndex* const> keys)
    : nodes_(UnionOf(keys)), sets_(1) {
  std::vector<uint32_t> set_of_node;
  ReserveHuge(nodes_.size(), &set_of_node);
  set_of_node.resize(nodes_.size());
  std::vector<uint32_t> newest_extension(1);  // For each set; 0 if it has none.
  for (uint32_t predicate = 0; predicate < keys.size(); ++predicate) {
    const size_t first_new_set = sets_.size();
    const AscendingIds& nodes = keys[predicate]->keys();
    for (size_t i = 0; i < nodes.size(); ++i) {
      uint32_t& set = set_of_node[nodes_.Find(nodes[i])];
      if (newest_extension[set] < first_new_set) {
        newest_extension[set] = sets_.size();
        newest_extension.push_back(0);
        sets_.push_back({.greatest = predicate, .rest = set});
      }
      set = newest_extension[set];
    }
  }
  sets_.shrink_to_fit();
  ResizeLasting(set_of_node.size(), &low_halves_);
  std::ranges::copy(set_of_node, low_halves_.begin());
  if (sets_.size() <= 1 << 16) return;
  ResizeLasting(set_of_node.size(), &high_halves_);
  std::ranges::transform(set_of_node, high_halves_.begin(), [](uint32_t set) { return set >> 16; });
}

size_t PredicateSets::bytes() const {
  return nodes_.bytes() + (low_halves_.size() + high_halves_.size()) * sizeof(uint16_t) +
         sets_.size() * sizeof(Set);
}

std::vector<uint64_t> PredicateSets::CountNodesBySet() const {
  std::vector<uint64_t> counts(sets_.size());
  for (uint32_t position = 0; position < nodes_.size(); ++position) ++counts[SetAt(position)];
  return counts;
}

}  // namespace etesian
