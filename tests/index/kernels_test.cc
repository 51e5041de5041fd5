#include "index/kernels.h"

#include <algorithm>
#include <array>
#include <iterator>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "gtest/gtest.h"
#include "index/key_index.h"
#include "index/packed_ids.h"
#include "index/rank_bitmap.h"
#include "rapidcheck.h"
#include "rapidcheck/gtest.h"

namespace etesian {
namespace {

// Up to some thousands of ids, of one or several kinds, within a span of 1 to 60 bits.
std::vector<Id> SomeIds() {
  const int bits = *rc::gen::resize(100, rc::gen::inRange(1, 61));
  const uint64_t kinds = *rc::gen::element(1, 1, 2, 5);
  const uint64_t seed = *rc::gen::arbitrary<uint64_t>();
  std::vector<Id> ids(*rc::gen::inRange(0, 3000));
  for (size_t i = 0; i < ids.size(); ++i)
    ids[i] = Id(static_cast<IdKind>(1 + Mix(seed - i) % kinds), Mix(seed + i + 1) >> (64 - bits));
  return ids;
}

RC_GTEST_PROP(PackedIdsTest, ComeBackAsTheyWere, ()) {
  std::vector<Id> ids = SomeIds();
  if (*rc::gen::arbitrary<bool>()) ids.push_back(Id::None());
  std::string packed = "before";
  PackIds(ids, &packed);
  RC_ASSERT(packed.size() == 6 + PackedSize(ids));
  packed += "after";
  std::string_view rest = std::string_view(packed).substr(6);
  std::vector<Id> unpacked(ids.size());
  RC_ASSERT(UnpackIds(&rest, unpacked));
  RC_ASSERT(unpacked == ids);
  RC_ASSERT(rest == "after");
}

TEST(PackedIdsTest, AreNarrowAndRefusedWhenCutShort) {
  std::vector<Id> ids;
  for (uint64_t i = 0; i < 1000; ++i) ids.push_back(i % 2 == 0 ? Id::None() : Id(IdKind::kIri, i));
  std::string packed;
  PackIds(ids, &packed);
  EXPECT_EQ(packed.size(), 9 + 2 * ids.size());
  std::string_view cut(packed.data(), packed.size() - 1);
  EXPECT_FALSE(UnpackIds(&cut, ids));
}

RC_GTEST_PROP(KernelsTest, SortEdgesByKeyAndThenValue, ()) {
  const std::vector<Id> ids = SomeIds();
  std::vector<Edge> edges;
  std::vector<std::pair<Id, Id>> expected;
  for (size_t i = 0; i + 1 < ids.size(); i += 2) {
    edges.push_back({.value = ids[i + 1], .key = ids[i]});
    expected.emplace_back(ids[i], ids[i + 1]);
  }
  SortEdges(edges);
  std::sort(expected.begin(), expected.end());
  for (size_t i = 0; i < edges.size(); ++i)
    RC_ASSERT(std::pair(edges[i].key, edges[i].value) == expected[i]);
}

RC_GTEST_PROP(KernelsTest, IntersectListsOfAnyLengths, ()) {
  const uint32_t range = *rc::gen::element(20, 300, 5000);
  std::array<std::vector<uint32_t>, 2> lists;
  for (std::vector<uint32_t>& list : lists) {
    const uint64_t seed = *rc::gen::arbitrary<uint64_t>();
    const uint64_t one_in = *rc::gen::element(1, 2, 10, 200);
    for (uint32_t value = 0; value < range; ++value) {
      if (Mix(seed + value) % one_in == 0) list.push_back(value);
    }
  }
  std::vector<uint32_t> expected;
  std::set_intersection(lists[0].begin(), lists[0].end(), lists[1].begin(), lists[1].end(),
                        std::back_inserter(expected));
  // The padding holds a value that the other list may have, and must not count.
  const std::array sizes = {lists[0].size(), lists[1].size()};
  for (std::vector<uint32_t>& list : lists) list.resize(list.size() + kIntersectPadding, range / 2);
  std::vector<uint32_t> found(std::min(sizes[0], sizes[1]) + kIntersectPadding);
  found.resize(
      IntersectSorted({lists[0].data(), sizes[0]}, {lists[1].data(), sizes[1]}, found.data()));
  RC_ASSERT(found == expected);
}

RC_GTEST_PROP(KeyIndexTest, FindsEachKeyAndNoNeighbour, ()) {
  const std::vector<Id> ids = SomeIds();
  const std::set<Id> members(ids.begin(), ids.end());
  const std::vector<Id> keys(members.begin(), members.end());
  const KeyIndex index(keys);
  RC_ASSERT(index.Find(Id::None()) == KeyIndex::kAbsent);
  for (uint32_t position = 0; position < keys.size(); ++position) {
    RC_ASSERT(index.Find(keys[position]) == position);
    for (const Id near :
         {Id::FromBits(keys[position].bits() - 1), Id::FromBits(keys[position].bits() + 1)}) {
      RC_ASSERT((index.Find(near) != KeyIndex::kAbsent) == members.contains(near));
    }
  }
}

RC_GTEST_PROP(RankBitmapTest, RanksItsMembersAndNoOthers, ()) {
  const auto payloads = *rc::gen::nonEmpty(
      rc::gen::container<std::set<uint64_t>>(rc::gen::inRange<uint64_t>(100, 600)));
  std::vector<Id> members;
  std::vector<Id> probes = {Id::None()};
  std::vector<uint32_t> expected = {kNoRank};
  for (uint64_t payload = 0; payload < 700; ++payload) {
    probes.emplace_back(IdKind::kIri, payload);
    expected.push_back(payloads.contains(payload) ? members.size() : kNoRank);
    if (payloads.contains(payload)) members.push_back(probes.back());
  }
  RankBitmap bitmap(members.front(), members.back());
  bitmap.Add(members);
  bitmap.Add(members);
  RC_ASSERT(bitmap.Seal() == members.size());
  std::vector<uint32_t> ranks(probes.size());
  bitmap.Rank(probes, ranks.data());
  RC_ASSERT(ranks == expected);
}

}  // namespace
}  // namespace etesian
