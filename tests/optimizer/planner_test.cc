#include "optimizer/planner/planner.h"

#include <algorithm>
#include <deque>
#include <set>
#include <thread>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "index/shard_index.h"
#include "optimizer/cost/feedback.h"
#include "optimizer/planner/plan_cache.h"
#include "optimizer/sharing/share.h"
#include "sparql/parser.h"
#include "store/load/loader.h"
#include "store/terms/query_terms.h"
#include "tests/support/loaded_data.h"

namespace etesian {
namespace {

using std::chrono::microseconds;
using std::chrono::milliseconds;

// 6,000 ships, each with a name, a captain of its own, one of 30 home ports and three calls at
// ports. Captains have a rank, and ports a country. Ten ships are flagships.
std::string Fleet() {
  std::string text = "@prefix : <urn:x:> .\n";
  for (int i = 0; i < 6000; ++i) {
    absl::StrAppend(&text, ":ship", i, " :name 'n", i, "' ; :captain :captain", i, " ; :home :port",
                    i % 30, " ; :calls :port", i % 29, ", :port", 1 + i % 7, ", :port", 9 + i % 11,
                    " .\n");
    absl::StrAppend(&text, ":captain", i, " :rank ", i % 4, " .\n");
    if (i < 10) absl::StrAppend(&text, ":ship", i, " :flagship true .\n");
    if (i < 30) absl::StrAppend(&text, ":port", i, " :country :country", i % 3, " .\n");
  }
  return text;
}

// The master's knowledge of a cluster that holds the fleet.
class Knowledge {
 public:
  explicit Knowledge(uint32_t shards) {
    std::vector<LoadSource> sources;
    sources.push_back({Input::FromText("fleet.ttl", Fleet(), {})});
    const LoadedData data = LoadData(std::move(sources), Placement(shards), 1).value();
    dictionary_ = data.dictionary;
    std::vector<std::shared_ptr<const LocationSummary>> summaries;
    std::deque<Statistics> each;
    std::vector<const Statistics*> all;
    for (const std::vector<QuadBlock>& blocks : data.shards) {
      const ShardIndex index = ShardIndex::Build(blocks, 1).value();
      summaries.push_back(std::make_shared<LocationSummary>(LocationSummary::Of(index, 1)));
      all.push_back(&each.emplace_back(Statistics::Of(index)));
    }
    locations_.emplace(summaries);
    statistics_ = Statistics::Merge(all);
  }

  Plan PlanOf(const std::string& text, const ClusterCosts& costs, PlannerKind planner) const {
    const sparql::Query query = sparql::ParseQuery("PREFIX : <urn:x:> " + text).value();
    QueryTerms terms(dictionary_);
    logical::LoweredQuery lowered = logical::Lower(query, {}, terms).value();
    EXPECT_EQ(logical::Rewrite({query.selected}, terms, &lowered), absl::OkStatus());
    return MakePlan(std::move(lowered), query.selected, {*locations_, statistics_, costs, planner})
        .value();
  }

  BatchMember MemberOf(const std::string& text) const {
    const sparql::Query query = sparql::ParseQuery("PREFIX : <urn:x:> " + text).value();
    QueryTerms terms(dictionary_);
    return {.query = {logical::Lower(query, {}, terms).value(), query.selected}};
  }

  SnapshotFacts Facts() const { return {&*locations_, &statistics_}; }

  PlanningContext Context(const ClusterCosts& costs) const {
    return {*locations_, statistics_, costs};
  }

 private:
  std::shared_ptr<const Dictionary> dictionary_;
  std::optional<LocationIndex> locations_;
  Statistics statistics_;
};

constexpr std::array kPlanners = {PlannerKind::kEte, PlannerKind::kPaper, PlannerKind::kUngrouped,
                                  PlannerKind::kBlind};

// Made-up costs, the same on each of three shards.
ClusterCosts EvenCosts() {
  return {.shards = std::vector<NodeCosts>(3), .byte = Duration(5), .hop = microseconds(20)};
}

Plan PlanFleet(const std::string& text, PlannerKind planner = PlannerKind::kEte,
               const ClusterCosts& costs = EvenCosts()) {
  static const Knowledge knowledge(3);
  return knowledge.PlanOf(text, costs, planner);
}

std::set<Distribution> MovesOf(const Plan& plan) {
  std::set<Distribution> moves;
  for (const Step& step : plan.steps) moves.insert(step.distribution);
  moves.erase(Distribution::kNone);
  return moves;
}

template <typename Op>
std::vector<const Step*> StepsOf(const Plan& plan) {
  std::vector<const Step*> steps;
  for (const Step& step : plan.steps) {
    if (std::holds_alternative<Op>(step.operation)) steps.push_back(&step);
  }
  return steps;
}

// What decides the order of a plan's rows.
auto OutlineOf(const Plan& plan) {
  std::vector<std::tuple<size_t, std::vector<Var>, ShardSet, bool>> outline;
  for (const Step& step : plan.steps) {
    const auto* slice = std::get_if<SliceOp>(&step.operation);
    if (slice == nullptr || !slice->partial)
      outline.emplace_back(step.operation.index(), step.columns, step.sites, step.stable);
  }
  return outline;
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

TEST(SharingTest, SharesMoreOnTopOfAKeptJoinOnlyIfThatIsLarge) {
  const Knowledge fleet(3);
  const ClusterCosts costs = EvenCosts();
  PlanningContext context = fleet.Context(costs);
  const std::string common = "SELECT ?n { ?a :home ?p ; :captain ?c ; :name ?n . ?c :rank ?r . ";
  std::vector<BatchMember> pair = {fleet.MemberOf(common + "?p :country :country0 }"),
                                   fleet.MemberOf(common + "?a :flagship true }")};
  const std::vector<SharedPart> first = Share(pair, context, Sharing::kAlways);
  ASSERT_EQ(first.size(), 1);
  Spool spool =
      MakeSpoolPlan(first[0].query.lowered, first[0].query.result, context).value().result;
  context.spools = {&spool, 1};

  std::vector<BatchMember> members(4, pair[0]);
  spool.size.rows = 10;
  EXPECT_TRUE(Share(members, context, Sharing::kAuto).empty());
  EXPECT_EQ(members[0].query.reads, std::vector<uint32_t>{0});

  spool.size.rows = 1e8;
  const std::vector<SharedPart> second = Share(members, context, Sharing::kAuto);
  ASSERT_EQ(second.size(), 1);
  EXPECT_EQ(second[0].query.reads, std::vector<uint32_t>{0});
  for (const BatchMember& member : members) EXPECT_EQ(member.query.reads, std::vector<uint32_t>{1});
}

TEST(SharingTest, ManyCheapCopiesShareWhatPaysInAll) {
  const Knowledge fleet(3);
  const ClusterCosts costs = EvenCosts();
  const BatchMember cheap =
      fleet.MemberOf("SELECT (COUNT(*) AS ?n) { ?a :home :port3 ; :captain ?c . ?c :rank 3 }");
  ASSERT_LT(MakePlan(cheap.query.lowered, cheap.query.result, fleet.Context(costs))->estimate,
            microseconds(500));
  std::vector<BatchMember> few(2, cheap);
  EXPECT_TRUE(Share(few, fleet.Context(costs), Sharing::kAuto).empty());
  std::vector<BatchMember> many(200, cheap);
  EXPECT_EQ(Share(many, fleet.Context(costs), Sharing::kAuto).size(), 1);
}

TEST(SharingTest, NestedChainsTakeFewLevels) {
  const Knowledge fleet(3);
  const ClusterCosts costs = EvenCosts();
  const char* const steps[] = {"?p :country ?k .", "?s :home ?p .",   "?s :captain ?c .",
                               "?c :rank ?r .",    "?d :rank ?r .",   "?t :captain ?d .",
                               "?t :calls ?q .",   "?q :country ?l ."};
  std::vector<BatchMember> members;
  std::string chain = steps[0];
  for (const char* step : std::span(steps).subspan(1))
    members.push_back(fleet.MemberOf("SELECT * { " + (chain += step) + " }"));
  const std::vector<SharedPart> parts = Share(members, fleet.Context(costs), Sharing::kAlways);
  const auto level_of = [&](const auto& self, const SharingQuery& query) -> int {
    int level = 0;
    for (const uint32_t part : query.reads)
      level = std::max(level, 1 + self(self, parts[part].query));
    return level;
  };
  for (const BatchMember& member : members) {
    EXPECT_GE(level_of(level_of, member.query), 1);
    EXPECT_LE(level_of(level_of, member.query), 3);
  }
}

TEST(Paging, NeitherCostsNorThePageChangeThePlan) {
  std::vector<ClusterCosts> disturbed(4, EvenCosts());
  disturbed[0].shards[0].queue = milliseconds(500);
  disturbed[1].byte = Duration(5000);
  disturbed[2].hop = milliseconds(50);
  for (NodeCosts& node : disturbed[3].shards) node.rates.lookup = Duration(5000);
  bool costs_matter = false;
  for (const std::string query :
       {"SELECT * { ?ship :captain ?captain . ?captain :rank ?rank }",
        "SELECT * { ?ship :flagship true ; :calls ?port OPTIONAL { ?port :country ?country } }",
        "SELECT DISTINCT ?rank { ?ship :captain/:rank ?rank }", "SELECT * { ?from :calls+ ?to }"}) {
    const auto first_page = OutlineOf(PlanFleet(query + " LIMIT 10"));
    EXPECT_TRUE(std::get<bool>(first_page.front())) << query;
    for (const ClusterCosts& costs : disturbed) {
      for (const char* page : {" LIMIT 10", " LIMIT 5000 OFFSET 10", " OFFSET 5010"})
        EXPECT_EQ(OutlineOf(PlanFleet(query + page, PlannerKind::kEte, costs)), first_page)
            << query;
      costs_matter |=
          OutlineOf(PlanFleet(query, PlannerKind::kEte, costs)) != OutlineOf(PlanFleet(query));
    }
  }
  EXPECT_TRUE(costs_matter);
}

TEST(Paging, RowsThatAreNotPagedKeepNoOrder) {
  for (const char* query : {"SELECT * { ?ship :calls ?port FILTER EXISTS { ?port :country [] } }",
                            "SELECT (COUNT(*) AS ?n) { SELECT * { ?ship :calls ?port } LIMIT 9 }",
                            "SELECT * { ?ship :calls ?port } ORDER BY ?port"}) {
    const Plan plan = PlanFleet(query);
    EXPECT_TRUE(std::ranges::none_of(plan.steps, &Step::stable)) << query;
    for (const Step* sort : StepsOf<SortOp>(plan))
      EXPECT_TRUE(std::get<SortOp>(sort->operation).tie_breakers.empty()) << query;
  }
}

// Wherever the stop meets the search, the result is its error or the whole plan.
TEST(Stopping, ASearchGivesTheReasonAndLeavesNothingInTheCache) {
  const Knowledge fleet(3);
  const ClusterCosts costs = EvenCosts();
  const SnapshotFacts facts = fleet.Facts();
  const absl::Status reason = absl::DeadlineExceededError("timed out");
  const SharingQuery query =
      fleet
          .MemberOf(
              "SELECT DISTINCT ?n { ?a :home ?p ; :captain ?c ; :name ?n . ?c :rank ?r . ?b "
              ":calls+ ?p "
              "{ ?p :country ?k . ?d :home ?p } UNION { ?d :calls ?p MINUS { ?d :flagship true } } "
              "OPTIONAL { ?d :captain ?e . ?e :rank ?r OPTIONAL { ?f :captain ?e ; :home ?p } } "
              "{ SELECT ?p (COUNT(*) AS ?m) { ?g :calls ?p } GROUP BY ?p } } LIMIT 5")
          .query;
  for (const PlannerKind planner : {PlannerKind::kEte, PlannerKind::kPaper, PlannerKind::kUngrouped,
                                    PlannerKind::kBlind, PlannerKind::kVertex}) {
    PlanningContext context = fleet.Context(costs);
    context.planner = planner;
    context.sources = {&facts, 1};
    const Clock::time_point start = Clock::now();
    const Plan whole = MakePlan(query.lowered, query.result, context).value();
    const Clock::duration time = Clock::now() - start;

    constexpr int kMoments = 6;
    for (int moment = 0; moment < kMoments; ++moment) {
      const StopSource stop;
      context.stop = stop;
      std::jthread stopper([&] {
        std::this_thread::sleep_for(time * moment / kMoments);
        stop.Stop(reason);
      });
      if (moment == 0) stopper.join();
      PlanCache cache;
      const absl::Status status = cache.Get(query.lowered, query.result, context).status();
      EXPECT_TRUE(status == reason || (status.ok() && moment > 0)) << status;
      context.stop = {};
      EXPECT_EQ(OutlineOf(*cache.Get(query.lowered, query.result, context).value()),
                OutlineOf(whole));
      EXPECT_EQ(cache.hits(), status.ok() ? 1 : 0);
    }
  }
}

TEST(Stopping, SharingLeavesTheMembersAsTheyWere) {
  const Knowledge fleet(3);
  const ClusterCosts costs = EvenCosts();
  std::vector<BatchMember> members(2, fleet.MemberOf("SELECT * { ?a :captain ?c . ?c :rank ?r }"));
  const StopSource stop;
  stop.Stop(absl::CancelledError("cancelled"));
  PlanningContext context = fleet.Context(costs);
  context.stop = stop;
  EXPECT_TRUE(Share(members, context, Sharing::kAlways).empty());
  EXPECT_TRUE(members[0].query.reads.empty());
  EXPECT_EQ(Share(members, fleet.Context(costs), Sharing::kAlways).size(), 1);
}

}  // namespace
}  // namespace etesian
