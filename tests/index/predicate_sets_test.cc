#include "index/predicate_sets.h"

#include <algorithm>
#include <vector>

#include "gtest/gtest.h"

namespace etesian {
namespace {

TEST(PredicateSetsTest, TellsApartMoreSetsThanTwoBytesCanNumber) {
  constexpr uint32_t kPredicates = 17;
  constexpr uint32_t kNodes = 1 << kPredicates;
  // A node has the predicates that are the bits of its number.
  std::vector<KeyIndex> keys;
  for (uint32_t predicate = 0; predicate < kPredicates; ++predicate) {
    std::vector<Id> nodes;
    for (uint32_t node = 0; node < kNodes; ++node) {
      if ((node >> predicate & 1) != 0) nodes.emplace_back(IdKind::kIri, node);
    }
    keys.emplace_back(nodes);
  }
  std::vector<const KeyIndex*> each(kPredicates);
  std::ranges::transform(keys, each.begin(), [](const KeyIndex& some) { return &some; });

  const PredicateSets sets(each);
  for (uint32_t node = 0; node < kNodes; ++node) {
    uint32_t bits = 0;
    sets.ForEachPredicate({IdKind::kIri, node},
                          [&](uint32_t predicate) { bits |= 1 << predicate; });
    ASSERT_EQ(bits, node);
  }
  EXPECT_EQ(std::ranges::count(sets.CountNodesBySet(), 1), kNodes - 1);
}

}  // namespace
}  // namespace etesian
