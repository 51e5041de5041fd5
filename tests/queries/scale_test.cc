#include <memory>
#include <string>
#include <utility>

#include "absl/strings/str_replace.h"
#include "gtest/gtest.h"
#include "tests/answers/answers.h"
#include "tests/answers/configuration.h"

namespace etesian::test {
namespace {

constexpr char kScalePrefix[] = "PREFIX : <http://example.org/> ";
constexpr int kNodes = 2000;

// `format` for each i below `count`, with $0 for i and $1 for i + 1.
std::string Series(int count, const char* format) {
  std::string out;
  for (int i = 0; i < count; ++i) {
    out += absl::StrReplaceAll(format, {{"$0", std::to_string(i)}, {"$1", std::to_string(i + 1)}});
  }
  return out;
}

// One column ?n that holds the integers from 0 to count - 1.
RankedAnswer Integers(int count) {
  Answer answer = {.variables = {"n"}};
  for (int i = 0; i < count; ++i) {
    answer.rows.push_back({Term(TermView::Typed(std::to_string(i), vocabulary::kXsdInteger))});
  }
  return {answer};
}

// A chain of numbered nodes. Of the first three, :n0 and :n1 have all of 100 properties.
class Scale : public testing::TestWithParam<Configuration> {
 protected:
  void SetUp() override {
    auto cluster = TestCluster::Start(
        GetParam().ToOptions(), kScalePrefix + Series(kNodes, ":n$0 :number $0 ; :next :n$1 .\n") +
                                    Series(100, ":n0 :p$0 $0 . :n1 :p$0 $1 .\n") +
                                    Series(99, ":n2 :p$0 $0 .\n"));
    ASSERT_TRUE(cluster.ok()) << cluster.status();
    cluster_ = *std::move(cluster);
  }

  absl::StatusOr<Answer> Select(const std::string& where, const char* planner = "",
                                QueryMode mode = QueryMode::kAnswer) {
    return cluster_->Run(
        {.text = kScalePrefix + ("SELECT ?n { " + where + " }"), .planner = planner, .mode = mode});
  }

  void ExpectIntegers(int count, const std::string& where) {
    for (const char* planner : kPlanners) {
      EXPECT_TRUE(Matches(Integers(count), Select(where, planner))) << planner;
    }
  }

 private:
  std::unique_ptr<TestCluster> cluster_;
};

TEST_P(Scale, ValuesOf100000Rows) {
  ExpectIntegers(kNodes, "VALUES ?s {" + Series(100'000, " :n$0") + " } ?s :number ?n");
  EXPECT_TRUE(Matches(Integers(100'000), Select("VALUES ?n {" + Series(100'000, " $0") + " }")));
}

TEST_P(Scale, UnionOf1000Branches) {
  ExpectIntegers(1000, "{ :n0 :number ?n }" + Series(999, " UNION { :n$0 :next/:number ?n }"));
}

TEST_P(Scale, StarOf100Triples) {
  ExpectIntegers(2, Series(100, "?s :p$0 ?o$0 . ") + "?s :number ?n");
}

TEST_P(Scale, ChainOf100Triples) {
  ExpectIntegers(kNodes - 99, Series(100, "?x$0 :next ?x$1 . ") + "?x0 :number ?n");
}

TEST_P(Scale, PathOf2000Steps) { ExpectIntegers(kNodes, ":n0 :next*/:number ?n"); }

TEST_P(Scale, LongChainsWithinTheLimits) {
  ExpectIntegers(
      3, "?s :number ?n " + Series(300, "OPTIONAL { ?s :p$0 ?o$0 } ") + "FILTER BOUND(?o98)");
  ExpectIntegers(kNodes - 300, "?s :number ?n " + Series(300, "MINUS { BIND(1700 + $0 AS ?n) } "));
  ExpectIntegers(100, "?s :number ?n FILTER(?n" + Series(900, " + 1") + " < 1000)");
}

TEST_P(Scale, TheLongestChainsThatAreAllowedFitTheStack) {
  ExpectIntegers(1, Series(2400, "?s :p99 ?o$0 . ") + "?s :number ?n FILTER(?n = 0)");
  ExpectIntegers(0, Series(2400, "?x$0 :next ?x$1 . ") + "?x0 :number ?n");
  ExpectIntegers(2, "?s :number ?n ; :p99 [] " + Series(990, "OPTIONAL { ?t$0 :next ?s } "));
  ExpectIntegers(100, "?s :number ?n " + Series(10'000, "FILTER(?n != 100 + $0) "));
  EXPECT_TRUE(Select(Series(2400, "?x$0 :next ?x$1 . "), "blind", QueryMode::kExplain).ok());
}

TEST_P(Scale, RefusalNamesTheLimit) {
  const std::pair<std::string, std::string> refusals[] = {
      {Series(30'000, "?s :p$0 ?o . "), "too many patterns: the limit is 20000"},
      {Series(3000, "?s :p$0 ?o . "), "one after another; the limit is 2500"},
      {"?s ?p ?o " + Series(6000, "FILTER EXISTS { ?s :p$0 ?o } "),
       "one after another; the limit is 2500"},
      {"SELECT * { ?s ?p ?o } ORDER BY " + Series(100'000, "STR(?o) "),
       "one after another; the limit is 2500"},
      {"SELECT (COALESCE(" + Series(40'000, "MAX(?o + $0), ") + "0) AS ?n) { ?s ?p ?o }",
       "one after another; the limit is 2500"},
      {Series(5000, "OPTIONAL { ?s :p$0 ?o } "), "too deeply: the limit is 1000"},
      {Series(100'000, "{"), "too deeply: the limit is 256"},
  };
  for (const auto& [where, message] : refusals) {
    const absl::Status status = Select(where).status();
    EXPECT_EQ(status.code(), absl::StatusCode::kInvalidArgument);
    EXPECT_NE(status.message().find(message), std::string::npos) << status;
  }
  EXPECT_TRUE(Matches(Integers(1), Select(":n0 :number ?n")));
}

INSTANTIATE_TEST_SUITE_P(Clusters, Scale,
                         testing::Values(Configuration{.shards = 1},
                                         Configuration{.shards = 3, .grpc = true}),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace etesian::test
