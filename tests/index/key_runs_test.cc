#include <algorithm>
#include <random>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "index/key_index.h"

namespace etesian {
namespace {

// Dense or sparse ids of two kinds, in clusters that begin anywhere.
std::vector<Id> ClusteredKeys(std::mt19937& random) {
  std::set<Id> keys;
  for (const IdKind kind : {IdKind::kBlank, IdKind::kIri}) {
    const uint64_t step = random() % 3 == 0 ? 2000 : 3;
    for (size_t clusters = random() % 5; clusters > 0; --clusters) {
      uint64_t next = random() % 40'000;
      for (size_t count = random() % 3000; count > 0; --count)
        keys.emplace(kind, next += 1 + random() % step);
    }
  }
  return {keys.begin(), keys.end()};
}

TEST(KeyRuns, HoldEveryKeyThatAnotherIndexHasAndLeaveOutOthers) {
  std::mt19937 random(3);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  size_t left_out = 0;
  for (int round = 0; round < 150; ++round) {
    const std::vector<Id> keys = ClusteredKeys(random);
    const KeyIndex other(ClusteredKeys(random));
    const auto mark = [&](Id first, std::span<uint32_t> words) {
      other.MarkMembers(first, words);
      for (size_t bit = 0; bit < 32 * words.size(); bit += 1 + round % 7) {
        ASSERT_EQ((words[bit / 32] >> bit % 32 & 1) != 0,
                  other.Find(Id::FromBits(first.bits() + bit)) != KeyIndex::kAbsent);
      }
    };
    std::vector<bool> held(keys.size());
    uint32_t end = 0;
    for (const PositionSpan run : KeyIndex(keys).RunsOf(mark, round % 40)) {
      ASSERT_GE(run.begin, std::exchange(end, run.end));
      std::fill(held.begin() + run.begin, held.begin() + run.end, true);
    }
    for (size_t i = 0; i < keys.size(); ++i)
      ASSERT_TRUE(held[i] || other.Find(keys[i]) == KeyIndex::kAbsent) << round;
    left_out += std::ranges::count(held, false);
  }
  EXPECT_GT(left_out, 100'000);
}

}  // namespace
}  // namespace etesian
