// A plan that is used again must answer for its own query's constants, and the present data.

#include "absl/strings/str_cat.h"
#include "absl/strings/substitute.h"
#include "gmock/gmock.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

using PlanReuseTest = MethodTest;
using testing::ElementsAre;
using testing::IsEmpty;

constexpr int kRing = 40;

std::string Ring() {
  std::string text;
  for (int i = 0; i < kRing; ++i)
    absl::SubstituteAndAppend(&text, ":n$0 :next :n$1 ; :name '$0' .\n", i, (i + 1) % kRing);
  return text;
}

TEST_F(PlanReuseTest, EachQueryGetsTheAnswerOfItsOwnConstants) {
  for (const uint32_t shards : {1, 3}) {
    Start({.shards = shards, .embedded_workers = shards == 1}, Ring());
    for (const char* planner : {"ete", "vertex"}) {
      for (int i = 0; i < kRing; ++i) {
        const auto column = [&](const char* query) {
          return Column(absl::Substitute(query, i, (i + 2) % kRing), planner);
        };
        EXPECT_THAT(column("SELECT ?x { :n$0 :next [ :next [ :name ?x ] ] }"),
                    ElementsAre(absl::StrCat((i + 2) % kRing)));
        EXPECT_THAT(column("SELECT ?x { :n$0 :next ?y . ?y :next :n$1 ; :name ?x }"),
                    ElementsAre(absl::StrCat((i + 1) % kRing)));
        EXPECT_THAT(column("SELECT ?x { :n$0 :next ?y . ?y :next :n$0 ; :name ?x }"), IsEmpty());
        EXPECT_THAT(column("SELECT ?x { :n$0 :next+ ?y . ?y :next :n$0 ; :name ?x }"),
                    ElementsAre(absl::StrCat((i + kRing - 1) % kRing)));
        EXPECT_THAT(column("SELECT ?x { ?y :name ?x FILTER(?y = :n$0) }"),
                    ElementsAre(absl::StrCat(i)));
        EXPECT_THAT(column("SELECT ?x { ?y :name '$0' BIND('new $1' AS ?x) }"),
                    ElementsAre(absl::StrCat("new ", (i + 2) % kRing)));
        EXPECT_THAT(column("SELECT ?x { VALUES ?x { 'new $0' } }"),
                    ElementsAre(absl::StrCat("new ", i)));
      }
    }
  }
}

TEST_F(PlanReuseTest, AWriteChangesWhereAPatternCanMatch) {
  for (const PlacementKind placement : {PlacementKind::kHash, PlacementKind::kLocality}) {
    Start({.shards = 3, .embedded_workers = true, .placement = placement}, Ring());
    for (int i = 0; i < kRing; ++i) {
      EXPECT_EQ(Count("?x :likes :n0 ; :next [ :name ?name ]"), i);
      Update(absl::StrCat("INSERT DATA { :n", i, " :likes :n0 }"));
    }
  }
}

TEST_F(PlanReuseTest, TheTimeAndNewNodesAreNotKeptWithAPlan) {
  Start({.embedded_workers = true}, Ring());
  for (const char* call : {"STR(NOW())", "STRUUID()"}) {
    const std::string query = absl::StrCat("SELECT (", call, " AS ?x) { :n0 :name ?name }");
    const std::vector<std::string> first = Column(query);
    EXPECT_TRUE(Eventually([&] { return Column(query) != first; })) << call;
  }
}

}  // namespace
}  // namespace etesian::test
