#include <string>

#include "absl/strings/substitute.h"
#include "boost/json/serialize.hpp"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

constexpr int kTownsfolk = 4000;

// Everyone was born and lives in the same one of 400 towns, which no statistic of one predicate
// tells. Each follows ten others, and one in a hundred is verified.
std::string Townsfolk() {
  std::string text;
  for (int i = 0; i < kTownsfolk; ++i) {
    absl::SubstituteAndAppend(&text, ":p$0 :born $1 ; :lives $1 .\n", i, i % 400);
    for (int step = 1; step <= 10; ++step)
      absl::SubstituteAndAppend(&text, ":p$0 :follows :f$1 .\n", i, (i + 37 * step) % kTownsfolk);
    absl::SubstituteAndAppend(&text, ":f$0 :of :account$0 .\n", i);
    if (i % 100 == 0) absl::SubstituteAndAppend(&text, ":badge$0 :verifies :account$0 .\n", i);
  }
  return text;
}

constexpr const char* kStayers =
    "SELECT * { ?p :born ?x ; :lives ?y . ?q :follows ?f . ?f :of ?a . ?b :verifies ?a "
    "FILTER(?x - ?y = 0) FILTER(?x + ?y = 2 * ?x) FILTER(?y - ?x = 0) ?q :born ?x }";

class PilotTest : public MethodTest, public testing::WithParamInterface<bool> {};

TEST_P(PilotTest, TheRestIsPlannedFromTheActualSize) {
  Start({.shards = 3, .embedded_workers = GetParam(), .pilot_margin = 0}, Townsfolk());
  const boost::json::object plan = Analyze(kStayers);
  SCOPED_TRACE(boost::json::serialize(plan));
  EXPECT_EQ(plan.at("rows"), 4000);
  EXPECT_EQ(plan.at("pilot").as_array().size(), 2);
  EXPECT_EQ(plan.at("earlier_stages").at(0).at("rows"), kTownsfolk);
  EXPECT_LT(plan.at("groups").at(0).at("estimated_rows").to_number<int>(), kTownsfolk / 100);
  const auto scans = StepsWith(plan, "operator", "shared rows");
  ASSERT_EQ(scans.size(), 1);
  EXPECT_EQ(scans[0].at("estimated").at("rows"), kTownsfolk);
  EXPECT_EQ(Column(kStayers), Column(kStayers, "ungrouped"));
}

TEST_P(PilotTest, NoneIsTakenWhereItCannotPayOrPagesRestOnThePlan) {
  Start({.shards = 3, .embedded_workers = GetParam(), .pilot_margin = 0}, Townsfolk());
  EXPECT_FALSE(Analyze(std::string(kStayers) + " LIMIT 10").contains("pilot"));
  EXPECT_TRUE(Analyze(std::string(kStayers) + " ORDER BY ?p LIMIT 10").contains("pilot"));
  EXPECT_FALSE(Analyze("SELECT * { ?p :follows ?f . ?f :of ?a }").contains("pilot"));
  Start({.shards = 3, .embedded_workers = GetParam()}, Townsfolk());
  EXPECT_FALSE(
      Analyze("SELECT * { :p1 :follows ?f . ?f :of ?a FILTER(isIRI(?a)) }").contains("pilot"));
}

TEST_P(PilotTest, AFewRowsLocateTheRestAmongManyShards) {
  Start({.shards = GetParam() ? 32U : 16U, .embedded_workers = GetParam()},
        Townsfolk() + ":hub :likes :f7 . :nobody :likes :nothing .");
  const std::string query = "SELECT ?b { :hub :likes ?f . ?f :of ?a . ?p :follows ?f }";
  const boost::json::object plan = Analyze(query);
  SCOPED_TRACE(boost::json::serialize(plan));
  EXPECT_EQ(plan.at("rows"), 10);
  EXPECT_EQ(plan.at("earlier_stages").at(0).at("rows"), 1);
  EXPECT_LE(plan.at("sites").as_array().size(), 1 + 1 + 10);
  EXPECT_EQ(Count(":nobody :likes ?f . ?f :of ?a"), 0);
  EXPECT_EQ(Count("VALUES ?p { :p1 :p1 :p2 UNDEF } ?p :born ?x"), 3 + kTownsfolk);
  EXPECT_EQ(Analyze("SELECT * { VALUES ?p { :p1 :p1 } ?p :born ?x }").at("shards_contacted"), 1);

  // Statistics take no notice of so small a change.
  std::string likes = "INSERT DATA {";
  for (int i = 0; i < 1000; ++i) absl::SubstituteAndAppend(&likes, " :hub :likes :f$0 .", i);
  Update(likes + "}");
  EXPECT_TRUE(Analyze(query).contains("pilot"));
  EXPECT_EQ(Analyze(query).at("rows"), 10'000);
}

INSTANTIATE_TEST_SUITE_P(Workers, PilotTest, testing::Bool());

}  // namespace
}  // namespace etesian::test
