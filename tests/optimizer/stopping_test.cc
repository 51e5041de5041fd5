#include <thread>

#include "gtest/gtest.h"
#include "optimizer/planner/plan_cache.h"
#include "optimizer/sharing/share.h"
#include "tests/optimizer/fleet.h"

namespace etesian {
namespace {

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
