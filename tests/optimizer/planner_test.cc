#include "optimizer/planner/planner.h"

#include <algorithm>
#include <set>

#include "gtest/gtest.h"
#include "optimizer/cost/feedback.h"
#include "tests/optimizer/fleet.h"

namespace etesian {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;

constexpr std::array kPlanners = {PlannerKind::kEte, PlannerKind::kPaper, PlannerKind::kUngrouped,
                                  PlannerKind::kBlind};

std::set<Distribution> MovesOf(const Plan& plan) {
  std::set<Distribution> moves;
  for (const Step& step : plan.steps) moves.insert(step.distribution);
  moves.erase(Distribution::kNone);
  return moves;
}

ShardSet JoinSites(const Plan& plan) {
  return std::find_if(plan.steps.rbegin(), plan.steps.rend(),
                      [](const Step& step) { return step.distribution != Distribution::kNone; })
      ->sites;
}

constexpr char kChain[] = "SELECT * { ?ship :captain ?captain . ?captain :rank ?rank }";
constexpr char kSharedObject[] =
    "SELECT (COUNT(*) AS ?n) { ?a :captain ?captain . ?b :captain ?captain }";

TEST(EteTest, WaitsForTheLaterSideAndThenJoins) {
  ClusterCosts costs = EvenCosts();
  costs.shards[1].queue = microseconds(100);
  const Ete ete(costs);
  const ShardSet a = {ShardId{0}};
  const ShardSet b = {ShardId{1}};
  const Timing ready_a = Ete::Then(ete.Start(a), microseconds(50), a);
  const Timing ready_b = Ete::Then(ete.Start(b), microseconds(10), b);
  EXPECT_EQ(ready_a.ready, microseconds(20 + 50));
  EXPECT_EQ(ready_b.ready, microseconds(20 + 100 + 10));

  const Shipment thousand_bytes{.bytes = 1000};
  EXPECT_EQ(ete.Transfer(thousand_bytes), microseconds(20 + 5));
  EXPECT_EQ(Ete::Wait(ready_a, ete.Arrive(ready_b, thousand_bytes, a)).ready,
            microseconds(130 + 25));
  EXPECT_EQ(Ete::Wait(ete.Arrive(ready_a, thousand_bytes, b), ready_b).ready, microseconds(130));
  // Two sides on one node take turns.
  EXPECT_EQ(Ete::Wait(ready_a, ready_a).ready, microseconds(20 + 50 + 50));
}

TEST(EteTest, AStageTakesAsLongAsItsSlowestNode) {
  ClusterCosts costs = EvenCosts();
  costs.shards[2].rates.scan = Duration(70);
  EXPECT_EQ(Ete(costs).Time({.scans = 1000}, Placement(3).AllShards()), microseconds(70));
}

TEST(PathTest, QueueTimeAloneChangesWhereTheJoinRuns) {
  // The stars of two ships that lie on different shards.
  const auto query = [](int other) {
    return absl::StrCat("SELECT * { :ship0 :calls ?port . :ship", other, " :calls ?port }");
  };
  int other = 1;
  while (PlanFleet(query(other)).Shards().size() < 2) ++other;
  for (const PlannerKind planner : {PlannerKind::kEte, PlannerKind::kPaper}) {
    for (const ShardId busy : PlanFleet(query(other)).Shards()) {
      ClusterCosts costs = EvenCosts();
      costs.shards[Number(busy)].queue = milliseconds(50);
      const Plan plan = PlanFleet(query(other), planner, costs);
      // The idle node's rows travel while the busy one works off its queue, which hides the
      // transfer.
      EXPECT_EQ(JoinSites(plan), ShardSet{busy}) << Name(planner);
      EXPECT_GT(plan.estimate, milliseconds(50));
    }
  }
}

TEST(PathTest, TransferTimeAloneChangesTheMove) {
  ClusterCosts costs = EvenCosts();
  for (NodeCosts& node : costs.shards)
    node.rates = {
        .scan = Duration(1), .lookup = Duration(20), .build = Duration(200), .probe = Duration(20)};
  costs.byte = Duration(0.01);
  EXPECT_EQ(MovesOf(PlanFleet(kSharedObject, PlannerKind::kEte, costs)),
            std::set{Distribution::kBroadcast});
  costs.byte = Duration(1000);
  EXPECT_EQ(MovesOf(PlanFleet(kSharedObject, PlannerKind::kEte, costs)),
            std::set{Distribution::kRepartition});
}

TEST(PathTest, ScanTimeAloneChangesThePath) {
  constexpr char kQuery[] =
      "SELECT * { ?ship :home :port3 ; :captain ?captain . ?captain :rank ?rank }";
  ClusterCosts costs = EvenCosts();
  for (NodeCosts& node : costs.shards)
    node.rates = {
        .scan = Duration(0.1), .lookup = Duration(100), .build = Duration(1), .probe = Duration(1)};
  const Plan scanning = PlanFleet(kQuery, PlannerKind::kEte, costs);
  for (NodeCosts& node : costs.shards) node.rates.scan = Duration(100);
  const Plan looking_up = PlanFleet(kQuery, PlannerKind::kEte, costs);
  EXPECT_EQ(StepsOf<ScanOp>(scanning).size(), 2);
  EXPECT_EQ(StepsOf<ScanOp>(looking_up).size(), 1);
  EXPECT_EQ(MovesOf(looking_up), std::set{Distribution::kShuffledLookup});
}

TEST(PathTest, EachMoveIsChosenWhereItPays) {
  const std::vector<std::pair<Distribution, std::string>> cases = {
      {Distribution::kShuffledLookup,
       "SELECT * { ?ship :flagship true ; :captain ?captain . ?captain :rank ?rank }"},
      {Distribution::kBroadcast, "SELECT * { ?ship :home ?port . ?port :country :country1 }"},
      {Distribution::kRepartition,
       "SELECT * { ?a :captain ?captain OPTIONAL { ?b :captain ?captain } }"},
      {Distribution::kSemiJoinReduction,
       "SELECT * { ?ship :flagship true ; :captain ?captain OPTIONAL { ?other :captain ?captain ; "
       ":name ?name } }"},
      {Distribution::kLocal, "SELECT * { ?ship :name ?name OPTIONAL { ?ship :flagship ?flag } }"},
  };
  for (const auto& [move, query] : cases)
    EXPECT_TRUE(MovesOf(PlanFleet(query)).contains(move)) << query;
}

TEST(PathTest, TheBaselinesKeepToTheirMoves) {
  constexpr char kQuery[] =
      "SELECT * { ?ship :flagship true ; :captain ?captain ; :home ?port . ?captain :rank ?rank . "
      "?port :country ?country }";
  std::set<Distribution> paper = MovesOf(PlanFleet(kQuery, PlannerKind::kPaper));
  paper.erase(Distribution::kLocal);
  EXPECT_EQ(paper, std::set{Distribution::kGather});
  EXPECT_EQ(MovesOf(PlanFleet(kQuery, PlannerKind::kBlind)), std::set{Distribution::kRepartition});
  EXPECT_EQ(PlanFleet(kQuery, PlannerKind::kUngrouped).groups.size(), 5);
  EXPECT_EQ(PlanFleet(kQuery).groups.size(), 3);
}

TEST(PathTest, ASlowLinkChangesThePlanAndCompressesIt) {
  const auto bytes_and_compression = [](const Plan& plan) {
    std::pair<double, bool> shipped;
    for (const Step* step : StepsOf<ExchangeOp>(plan)) {
      shipped.first += step->estimate.bytes;
      shipped.second |= std::get<ExchangeOp>(step->operation).compressed;
    }
    return shipped;
  };
  ClusterCosts costs = EvenCosts();
  costs.byte = Duration(0.1);
  const auto quick = bytes_and_compression(PlanFleet(kChain, PlannerKind::kEte, costs));
  costs.byte = Duration(80);
  const auto slow = bytes_and_compression(PlanFleet(kChain, PlannerKind::kEte, costs));
  EXPECT_FALSE(quick.second);
  EXPECT_TRUE(slow.second);
  EXPECT_LT(slow.first, quick.first / 2);
}

TEST(PathTest, AJoinMovesAwayFromASlowLink) {
  for (const ShardId slow : Placement(3).AllShards()) {
    ClusterCosts costs = EvenCosts();
    costs.shards[Number(slow)].byte = Duration(800);
    const Plan plan = PlanFleet("SELECT (COUNT(*) AS ?n) { ?a :captain ?c . ?c :rank ?r }",
                                PlannerKind::kPaper, costs);
    EXPECT_FALSE(Contains(JoinSites(plan), slow)) << Number(slow);
  }
}

TEST(PathTest, AJoinListsWhatWasPricedAndIsTheQuickest) {
  const Plan plan = PlanFleet(kChain);
  const auto join =
      std::ranges::find_if(plan.steps, [](const Step& step) { return !step.alternatives.empty(); });
  ASSERT_NE(join, plan.steps.end());
  EXPECT_GT(join->alternatives.size(), 4);
  EXPECT_EQ(std::ranges::count(join->alternatives, true, &JoinAlternative::chosen), 1);
  for (const auto& [distribution, lookup, swapped, chosen, sites, time] : join->alternatives) {
    const Duration total = time.parse + time.transfer + time.latency + time.queue;
    EXPECT_GE(total.count(), join->estimate.end.count() - 1);
    if (!chosen) continue;
    EXPECT_NEAR(total.count(), join->estimate.end.count(), 1);
    EXPECT_EQ(distribution, join->distribution);
  }
}

TEST(PathTest, TheBaselineJoinsAsWrittenWhateverTheCosts) {
  constexpr char kQuery[] =
      "SELECT * { ?ship :calls ?port . ?ship :flagship true . ?port :country ?c }";
  ClusterCosts costs = EvenCosts();
  costs.shards[0].queue = milliseconds(50);
  costs.shards[0].byte = Duration(800);
  const Plan plan = PlanFleet(kQuery, PlannerKind::kBaseline, costs);
  EXPECT_EQ(plan.groups.size(), 3);
  EXPECT_EQ(JoinSites(plan), ShardSet{ShardId{0}});
  EXPECT_EQ(OutlineOf(plan), OutlineOf(PlanFleet(kQuery, PlannerKind::kBaseline)));
}

TEST(FeedbackTest, CorrectsThePartThatIsWrong) {
  Plan computing{.estimate = microseconds(1010)};
  computing.parts = {.parse = microseconds(1000), .latency = microseconds(10)};
  Plan waiting{.estimate = microseconds(110)};
  waiting.parts = {.parse = microseconds(10), .latency = microseconds(100)};
  CostFeedback feedback;
  for (int i = 0; i < 100; ++i) {
    feedback.Learn(computing, microseconds(3010));
    feedback.Learn(waiting, microseconds(130));
  }
  EXPECT_NEAR(feedback.corrections().parse, 3, 0.1);
  EXPECT_NEAR(feedback.corrections().latency, 1, 0.1);
  feedback.Learn(computing, milliseconds(100'000));
  EXPECT_LT(feedback.corrections().parse, 3.3);
}

TEST(GroupTest, AChainIsOneGroupOnlyOnASingleShard) {
  EXPECT_EQ(PlanFleet(kChain).groups.size(), 2);
  const Plan plan = Knowledge(1).PlanOf(
      "SELECT * { ?ship :captain ?captain . ?captain :rank ?rank . ?port :country ?country }",
      {.shards = std::vector<NodeCosts>(1)}, PlannerKind::kEte);
  ASSERT_EQ(plan.groups.size(), 2);
  EXPECT_EQ(plan.groups[0].subqueries, (std::vector<uint32_t>{0, 1}));
  EXPECT_EQ(plan.groups[1].subqueries, std::vector<uint32_t>{2});
}

TEST(GroupTest, RunsOnlyOnTheShardsCommonToItsMembers) {
  const Plan plan = PlanFleet("SELECT * { ?ship :home ?port ; :name 'n17' }");
  EXPECT_EQ(plan.subqueries[0].shards.size(), 3);
  EXPECT_EQ(plan.subqueries[1].shards.size(), 1);
  EXPECT_EQ(plan.Shards(), plan.subqueries[1].shards);
}

TEST(PathTest, OnlyTheResultGoesToTheMaster) {
  for (const PlannerKind planner : kPlanners) {
    const Plan plan = PlanFleet(
        "SELECT * { VALUES ?country { :country0 :country1 } ?port :country ?country . ?ship :home "
        "?port ; :captain ?captain . "
        "{ SELECT ?captain { ?captain :rank ?rank } ORDER BY ?rank LIMIT 50 } MINUS { ?ship "
        ":flagship true } }",
        planner);
    size_t to_master = 0;
    for (const Step* step : StepsOf<ExchangeOp>(plan))
      to_master += Contains(step->sites, kMasterSite) ? 1 : 0;
    EXPECT_EQ(to_master, 1) << Name(planner);
    for (const Step* join : StepsOf<HashJoinOp>(plan))
      EXPECT_FALSE(Contains(join->sites, kMasterSite)) << Name(planner);
  }
}

TEST(PathTest, ShipsOnlyTheColumnsThatAreReadLater) {
  const Plan plan = PlanFleet(
      "SELECT ?rank { ?ship :captain ?captain ; :name ?name ; :home :port1 . ?captain :rank ?rank "
      "}",
      PlannerKind::kBlind);
  for (const Step* step : StepsOf<ExchangeOp>(plan)) EXPECT_EQ(step->columns.size(), 1);
}

TEST(PathTest, ClosesATriangleByAMergeJoin) {
  const Plan plan = PlanFleet(
      "SELECT * { ?a :flagship true ; :home ?home ; :calls ?call . ?b :home ?home ; :calls ?call "
      "}");
  EXPECT_EQ(StepsOf<IntersectJoinOp>(plan).size(), 1);
}

}  // namespace
}  // namespace etesian
