// Inputs large enough for the operators' parallel and dense forms, with answers known by
// arithmetic.

#include "absl/strings/str_cat.h"
#include "absl/strings/substitute.h"
#include "gmock/gmock.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

using testing::ElementsAre;

constexpr int kItems = 60'000;

class LargeInputTest : public MethodTest, public testing::WithParamInterface<uint32_t> {
 protected:
  void SetUp() override {
    std::string text;
    for (int i = 0; i < kItems; ++i) {
      absl::SubstituteAndAppend(&text, ":i$0 :in :g$1 ; :tag :t$2, :u$3 ; :size $4 .\n", i,
                                i % 5000, i % 7, i % 11, i % 100);
    }
    for (int i = 0; i < 5000; i += 2) absl::SubstituteAndAppend(&text, ":g$0 :name 'g$0' .\n", i);
    Start({.shards = GetParam(), .embedded_workers = true}, text);
  }
};

TEST_P(LargeInputTest, JoinsGroupsAndDistinctRowsAddUp) {
  for (const char* planner : {"ete", "blind"}) {
    EXPECT_EQ(Count("?i :in ?g ; :tag ?t . ?g :name ?name", planner), kItems);
    EXPECT_EQ(Count("?i :in ?g . ?j :in ?g", planner), kItems * 12);
    EXPECT_EQ(Count("?i :in ?g MINUS { ?g :name ?name }", planner), kItems / 2);
    EXPECT_EQ(Count("SELECT DISTINCT ?g { ?i :in ?g ; :tag ?t }", planner), 5000);
    EXPECT_EQ(Count("SELECT DISTINCT ?g ?t { ?i :in ?g ; :tag ?t }", planner), 5000 * 18);
    EXPECT_EQ(Count("SELECT ?g { ?i :in ?g } GROUP BY ?g HAVING(COUNT(*) = 12)", planner), 5000);
    EXPECT_THAT(Column("SELECT (SUM(?s) AS ?n) { ?i :size ?s ; :tag ?t }", planner),
                ElementsAre(absl::StrCat(kItems * 99)));
  }
  // Six hundred items tie on the first key, and only the second tells them apart.
  EXPECT_THAT(Column("SELECT ?i { ?i :size ?s } ORDER BY DESC(?s) DESC(STR(?i)) LIMIT 2 OFFSET 1"),
              ElementsAre("http://example.org/i99", "http://example.org/i999"));
  EXPECT_THAT(Column("SELECT ?i { ?i :size ?s } GROUP BY ?i ORDER BY DESC(SUM(?s)) ?i LIMIT 1"),
              ElementsAre("http://example.org/i10099"));
}

INSTANTIATE_TEST_SUITE_P(Shards, LargeInputTest, testing::Values(1, 3));

}  // namespace
}  // namespace etesian::test
