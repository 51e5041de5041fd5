#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

using testing::ElementsAre;

class IndexKeys : public MethodTest, public testing::WithParamInterface<uint32_t> {
 protected:
  static constexpr int kItems = 200;
  static constexpr int kTags = 40;

  IndexKeys() {
    hop_ = kShortHop;
    std::string data =
        ":rare a :Odd ; :note [] . :g { :i0 :tag :t0 , :extra . :other :seen :i0 } "
        ":h { :i0 :tag :t0 } ";
    for (int i = 0; i < kItems; ++i) {
      absl::StrAppendFormat(&data, ":i%d a :Item .", i);
      for (int tag = 0; tag < kTags; ++tag)
        absl::StrAppendFormat(&data, ":i%d :tag :t%d .", i, tag);
    }
    Start({.shards = GetParam()}, data);
  }

  // The first column, from a query that must not list the tags of the items.
  std::vector<std::string> FromKeys(const std::string& query) {
    EXPECT_LT(RowsOfAllSteps(Analyze(query)), kItems * kTags / 3) << query;
    std::vector<std::string> column = Column(query);
    EXPECT_EQ(column, Column(query, "no-rules")) << query;
    return column;
  }

  std::string Distinct(const std::string& variable, const std::string& dataset = "") {
    return FromKeys(absl::StrCat("SELECT (COUNT(DISTINCT ", variable, ") AS ?n) ", dataset,
                                 " { ?s ?p ?o }"))
        .at(0);
  }
};

TEST_P(IndexKeys, DistinctCountsFollowEachCommit) {
  EXPECT_EQ(Distinct("?s"), "201");
  EXPECT_EQ(Distinct("?p"), "3");
  EXPECT_EQ(Distinct("?o"), "43");
  Update(
      "DELETE WHERE { :rare ?p ?o } ; DELETE WHERE { ?s :tag :t7 } ; DELETE DATA { :i1 a :Item }");
  EXPECT_EQ(Distinct("?s"), "200");
  EXPECT_EQ(Distinct("?p"), "2");
  EXPECT_EQ(Distinct("?o"), "40");
  Update("INSERT DATA { :new :fresh 1, 2 . :i3 :tag :t7 }");
  EXPECT_EQ(Distinct("?s"), "201");
  EXPECT_EQ(Distinct("?p"), "3");
  EXPECT_EQ(Distinct("?o"), "43");
}

TEST_P(IndexKeys, OnlyTheChosenGraphsCountAndATripleInTwoCountsOnce) {
  EXPECT_EQ(Distinct("?s", "FROM :g"), "2");
  EXPECT_EQ(Distinct("?o", "FROM :h"), "1");
  EXPECT_THAT(FromKeys("SELECT (COUNT(*) AS ?n) FROM :g FROM :h { ?s ?p ?o } GROUP BY ?p"),
              ElementsAre("1", "2"));
}

TEST_P(IndexKeys, CountsOfKeysFollowEachCommit) {
  const std::string by_predicate = "SELECT (COUNT(*) AS ?n) { ?s ?p ?o } GROUP BY ?p";
  const std::string long_names =
      "SELECT (COUNT(*) AS ?n) { ?s :tag ?t FILTER(STRENDS(STR(?t), '7')) }";
  EXPECT_THAT(FromKeys(by_predicate), ElementsAre("1", "201", "8000"));
  EXPECT_THAT(FromKeys(long_names), ElementsAre("800"));
  Update("DELETE DATA { :i1 :tag :t7, :t8 } ; INSERT DATA { :rare :tag :t77, :t17 ; :note 1 }");
  EXPECT_THAT(FromKeys(by_predicate), ElementsAre("2", "201", "8000"));
  EXPECT_THAT(FromKeys(long_names), ElementsAre("801"));
}

TEST_P(IndexKeys, ANodeKnowsItsPredicates) {
  const std::string query = "SELECT DISTINCT ?p { ?s a :Item ; ?p ?o }";
  const std::string type = "http://www.w3.org/1999/02/22-rdf-syntax-ns#type";
  EXPECT_THAT(FromKeys(query), ElementsAre("http://example.org/tag", type));
  Update("INSERT DATA { :i5 :note 1 }");
  EXPECT_THAT(FromKeys(query),
              ElementsAre("http://example.org/note", "http://example.org/tag", type));
  Update("DELETE DATA { :i5 :note 1 }");
  EXPECT_THAT(FromKeys(query), ElementsAre("http://example.org/tag", type));
}

TEST_P(IndexKeys, AnAntiJoinAsksOnlyWhetherANodeHasAPredicate) {
  const std::string query = "SELECT ?s { ?s a ?c MINUS { ?s :tag ?t } }";
  EXPECT_THAT(FromKeys(query), ElementsAre("http://example.org/rare"));
  Update("DELETE WHERE { :i9 :tag ?t } ; INSERT DATA { :rare :tag :t1 }");
  EXPECT_THAT(FromKeys(query), ElementsAre("http://example.org/i9"));
}

TEST_P(IndexKeys, TermsOfOneKindAreARangeOfTheIndex) {
  const std::string query = "SELECT ?s { ?s ?p ?o FILTER(isBlank(?o)) }";
  EXPECT_THAT(FromKeys(query), ElementsAre("http://example.org/rare"));
  Update("DELETE WHERE { :rare :note ?o } ; INSERT DATA { :i4 :tag [] }");
  EXPECT_THAT(FromKeys(query), ElementsAre("http://example.org/i4"));
}

INSTANTIATE_TEST_SUITE_P(Shards, IndexKeys, testing::Values(1, 3));

}  // namespace
}  // namespace etesian::test
