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

class ValueRanges : public MethodTest, public testing::WithParamInterface<uint32_t> {
 protected:
  static constexpr int kItems = 6000;
  static constexpr const char* kXsd = "PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> ";

  // Prices are of three kinds in turn. A few have spellings that stay in the dictionary.
  ValueRanges() {
    hop_ = kShortHop;
    std::string triples = absl::StrCat(
        kXsd, ":odd :price 100.50, 0100, 1e2, '101'^^xsd:short, 9e9, -0.10, 'free', :unknown ; ",
        ":at '2001-01-01T23:00:00.000-05:00'^^xsd:dateTime .");
    for (int i = 0; i < kItems; ++i) {
      const std::string price = i % 3 == 0   ? absl::StrCat(i)
                                : i % 3 == 1 ? absl::StrCat(i, ".5")
                                             : absl::StrFormat("1.%04d1E0", i);
      absl::StrAppendFormat(&triples, ":i%d :price %s ; :at '%04d-01-02T00:00:00Z'^^xsd:dateTime .",
                            i, price, 1000 + i);
    }
    Start({.shards = GetParam()}, triples);
  }

  // The first column, from a query that must read few of the items.
  std::vector<std::string> Narrowly(const std::string& query) {
    EXPECT_LT(RowsOfAllSteps(Analyze(kXsd + query)), kItems / 20) << query;
    return Column(kXsd + query);
  }
};

TEST_P(ValueRanges, AFilterReadsItsRangeOfEachKindAndTheDictionarysLiterals) {
  const std::string prices = "SELECT ?x { ?i :price ?x FILTER(?x >= 99 && 102 > ?x) }";
  EXPECT_THAT(Narrowly(prices), ElementsAre("0100", "100.5", "100.50", "101", "1e2", "99"));
  Update("DELETE DATA { :i99 :price 99 } ; INSERT DATA { :new :price 9.95E1 }");
  EXPECT_THAT(Narrowly(prices), ElementsAre("0100", "100.5", "100.50", "101", "1e2", "9.95E1"));
  EXPECT_THAT(Narrowly("SELECT ?t { ?i :at ?t FILTER(?t > '2001-01-02T00:30:00+01:00'^^xsd:dateTime"
                       " && ?t < '2002-01-02T00:00:00Z'^^xsd:dateTime) }"),
              ElementsAre("2001-01-01T23:00:00.000-05:00", "2001-01-02T00:00:00Z"));
}

TEST_P(ValueRanges, ExtremesComeFromTheEndsOfTheIndex) {
  EXPECT_THAT(Narrowly("SELECT (MAX(?t) AS ?m) { ?i :at ?t }"),
              ElementsAre("6999-01-02T00:00:00Z"));
  EXPECT_THAT(Narrowly("SELECT ?x { ?i :price ?x } ORDER BY DESC(?x) LIMIT 4"),
              ElementsAre("5997", "5998.5", "9e9", "free"));
  Update("DELETE WHERE { :i0 ?p ?o }");
  EXPECT_THAT(Narrowly("SELECT (MIN(?t) AS ?m) { ?i :at ?t }"),
              ElementsAre("1001-01-02T00:00:00Z"));
  EXPECT_THAT(Narrowly("SELECT ?x { ?i :price ?x } ORDER BY ?x OFFSET 1 LIMIT 2"),
              ElementsAre("-0.10", "1.00021E0"));
}

INSTANTIATE_TEST_SUITE_P(Shards, ValueRanges, testing::Values(1, 3));

}  // namespace
}  // namespace etesian::test
