#include "index/predicate_sets.h"

#include <algorithm>

#include "index/kernels.h"
#include "rdf/huge_pages.h"

namespace etesian {
namespace {

KeyIndex UnionOf(std::span<const KeyIndex* const> keys) {
  std::vector<Id> all;
  size_t distinct = 0;
  const auto drop_repeats = [&] {
    SortIds(all);
    all.erase(std::unique(all.begin(), all.end()), all.end());
    distinct = all.size();
  };
  for (const KeyIndex* some : keys) {
    // Dropping repeats on the way keeps the peak near the size of the result.
    if (all.size() > 2 * distinct + (1 << 20)) drop_repeats();
    all.resize(all.size() + some->size());
    some->keys().Copy(0, some->size(), all.data() + all.size() - some->size());
  }
  drop_repeats();
  return KeyIndex(all);
}

}  // namespace

PredicateSets::PredicateSets(std::span<const KeyIndex* const> keys)
    : nodes_(UnionOf(keys)), sets_(1) {
  std::vector<uint32_t> set_of_node(nodes_.size());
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
