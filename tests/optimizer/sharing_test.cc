#include <algorithm>
#include <chrono>
#include <span>

#include "gtest/gtest.h"
#include "optimizer/sharing/share.h"
#include "tests/optimizer/fleet.h"

namespace etesian {
namespace {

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
            std::chrono::microseconds(500));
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

}  // namespace
}  // namespace etesian
