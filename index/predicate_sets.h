#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "index/key_index.h"

namespace etesian {

// Tells which predicates a subject has, or which predicates lead to an object, so that a pattern
// with a variable predicate is still a direct lookup. Most nodes share their set with many others,
// so each stores only the number of its set, and sets share their prefixes in a tree.
class PredicateSets {
 public:
  PredicateSets() = default;

  // keys[p] holds the nodes that have the predicate numbered p.
  explicit PredicateSets(std::span<const KeyIndex* const> keys);

  const KeyIndex& nodes() const { return nodes_; }
  size_t bytes() const;

  // Calls visit(number) for each predicate of `node`.
  template <typename Visit>
  void ForEachPredicate(Id node, Visit visit) const {
    const uint32_t position = nodes_.Find(node);
    if (position != KeyIndex::kAbsent) ForEachMember(SetAt(position), visit);
  }

  // The set of the node at `position`.
  uint32_t SetAt(uint32_t position) const {
    return low_halves_[position] |
           (high_halves_.empty() ? 0 : uint32_t{high_halves_[position]} << 16);
  }

  // Calls visit(number) for each predicate in a set, descending.
  template <typename Visit>
  void ForEachMember(uint32_t set, Visit visit) const {
    for (; set != 0; set = sets_[set].rest) visit(sets_[set].greatest);
  }

  // How many nodes have exactly each set.
  std::vector<uint64_t> CountNodesBySet() const;

 private:
  struct Set {
    uint32_t greatest = 0;
    uint32_t rest = 0;  // The set without `greatest`. Set 0 is empty.
  };

  KeyIndex nodes_;
  // Of each node's set. The high halves are left out if all are 0.
  std::vector<uint16_t> low_halves_;
  std::vector<uint16_t> high_halves_;
  std::vector<Set> sets_;
};

}  // namespace etesian
