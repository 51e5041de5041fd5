#include "index/ascending_ids.h"

#include <algorithm>
#include <vector>

#include "gtest/gtest.h"
#include "rapidcheck.h"
#include "rapidcheck/gtest.h"

namespace etesian {
namespace {

// Close together, but for a few leaps: to either side of what two bytes reach, and to another kind.
std::vector<Id> AnyAscending() {
  std::vector<uint64_t> steps(*rc::gen::resize(100, rc::gen::inRange<size_t>(1, 3000)),
                              *rc::gen::element<uint64_t>(1, 1, 7, 1040, 1041));
  for (int leaps = *rc::gen::inRange(0, 6); leaps > 0; --leaps) {
    steps[*rc::gen::resize(100, rc::gen::inRange<size_t>(0, steps.size()))] =
        *rc::gen::element<uint64_t>(65535 - 62, 65536 - 62, uint64_t{1} << 33,
                                    uint64_t{1} << Id::kPayloadBits);
  }
  std::vector<Id> ids;
  ids.reserve(steps.size());
  uint64_t bits = Id(IdKind::kBlank, 0).bits();
  for (const uint64_t step : steps) ids.push_back(Id::FromBits(bits += step));
  return ids;
}

RC_GTEST_PROP(AscendingIdsTest, GivesBackWhatItWasGiven, ()) {
  const std::vector<Id> ids = AnyAscending();
  const AscendingIds packed(ids);
  RC_ASSERT(packed.size() == ids.size());
  for (size_t i = 0; i < ids.size(); ++i) {
    RC_ASSERT(packed[i] == ids[i]);
    RC_ASSERT(packed.LowerBound(0, ids.size(), Id::FromBits(ids[i].bits() + 1)) == i + 1);
  }
  const size_t begin = *rc::gen::inRange<size_t>(0, ids.size());
  std::vector<Id> copy(ids.size() - begin - *rc::gen::inRange<size_t>(0, ids.size() - begin));
  packed.Copy(begin, begin + copy.size(), copy.data());
  RC_ASSERT(std::equal(copy.begin(), copy.end(), ids.begin() + begin));
}

TEST(AscendingIdsTest, StaysNearTwoBytesAnIdAcrossAChangeOfKind) {
  std::vector<Id> ids;
  for (const IdKind kind : {IdKind::kIri, IdKind::kLiteral}) {
    for (uint64_t i = 0; i < 5000; ++i) ids.emplace_back(kind, 30 * i);
  }
  EXPECT_LT(AscendingIds(ids).bytes(), 2.25 * ids.size());
}

}  // namespace
}  // namespace etesian
