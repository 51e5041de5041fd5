#include <string>
#include <vector>

#include "absl/strings/str_format.h"
#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

using testing::ElementsAre;

// Rows that go, or are summed up, before a join has to take them one by one.
class BeforeJoins : public MethodTest, public testing::WithParamInterface<uint32_t> {
 protected:
  static constexpr int kBooks = 60;
  static constexpr int kLoans = 18'000;

  BeforeJoins() {
    hop_ = kShortHop;
    std::string data;
    for (int book = 0; book < kBooks; ++book)
      absl::StrAppendFormat(&data, ":b%d :shelf :s%d ; :genre :g%d .", book, book % 3, book % 20);
    for (int loan = 0; loan < kLoans; ++loan) {
      absl::StrAppendFormat(&data, ":l%d a %s ; :of :b%d ; :days '%s' .", loan,
                            loan < kLoans - 10 ? ":Loan" : ":Gift", loan % kBooks,
                            loan == 7 ? "many" : std::to_string(loan % 4));
    }
    Start({.shards = GetParam()}, data + ":l0 :late true . :lost :days '1' .");
  }

  // The first column, from a query whose steps give fewer than `most_rows` together.
  std::vector<std::string> Within(int64_t most_rows, const std::string& query) {
    EXPECT_LT(RowsOfAllSteps(Analyze(query)), most_rows) << query;
    std::vector<std::string> column = Column(query);
    EXPECT_EQ(column, Column(query, "no-rules")) << query;
    return column;
  }
};

TEST_P(BeforeJoins, AnExpressionIsComputedAndSummedBeforeAJoinRepeatsItsRows) {
  const std::string others =
      "{ { SELECT DISTINCT ?g { ?x :genre ?g } } ?l :of ?b ; :days ?d "
      "FILTER NOT EXISTS { ?b :genre ?g } } GROUP BY ?g HAVING(?g IN (:g0, :g7, :g8))";
  const std::string days = "<http://www.w3.org/2001/XMLSchema#integer>(?d)";
  // "many" is a loan of a book of :g7, and makes every other sum an error.
  EXPECT_THAT(Within(10 * kLoans, "SELECT (SUM(" + days + ") AS ?n) " + others),
              ElementsAre("", "", "24300"));
  EXPECT_THAT(Within(10 * kLoans, "SELECT (COUNT(" + days + ") AS ?n) " + others),
              ElementsAre("17099", "17099", "17100"));
}

TEST_P(BeforeJoins, RowsAreCountedBeforeAnAntiJoinTestsTheirKey) {
  const std::string query =
      "SELECT (COUNT(*) AS ?n) { ?l :of ?b MINUS { ?b :shelf ?s . ?c :shelf ?s ; :genre :g0 "
      "FILTER(?s != :s0) } }";
  EXPECT_THAT(Within(kLoans / 2, query), ElementsAre("6000"));
}

TEST_P(BeforeJoins, AScanSkipsTheKeysThatASemiOrAntiJoinWillDrop) {
  const std::string without = "SELECT ?l { ?l :days ?d MINUS { ?l :of ?b } }";
  EXPECT_THAT(Within(kLoans / 4, without), ElementsAre("http://example.org/lost"));
  EXPECT_THAT(Within(kLoans / 4, "SELECT ?d { ?l :days ?d FILTER EXISTS { ?l :late ?x } }"),
              ElementsAre("0"));
  Update("INSERT DATA { :lost :of :b1 . :l9000 :late false }");
  EXPECT_THAT(Within(kLoans / 4, without), ElementsAre());
  EXPECT_THAT(Within(kLoans / 4, "SELECT ?d { ?l :days ?d FILTER EXISTS { ?l :late ?x } }"),
              ElementsAre("0", "0"));
  Update("DELETE WHERE { :l5000 :of ?b }");
  EXPECT_THAT(Column(without), ElementsAre("http://example.org/l5000"));
}

TEST_P(BeforeJoins, ListedValuesAreEstimatedByTheirOwnCounts) {
  Update("INSERT { ?b a ?b } WHERE { ?b :shelf ?s }");
  ASSERT_TRUE(cluster_->master().Compact().ok());
  const boost::json::object plan = Analyze("SELECT * { ?l a ?c FILTER(?c IN (:Loan, :Gift)) }");
  const double rows = plan.at("plan").at("estimated").at("rows").to_number<double>();
  EXPECT_NEAR(rows, kLoans, kLoans / 10.0);
}

INSTANTIATE_TEST_SUITE_P(Shards, BeforeJoins, testing::Values(1, 3));

}  // namespace
}  // namespace etesian::test
