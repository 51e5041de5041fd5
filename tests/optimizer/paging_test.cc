#include <algorithm>
#include <chrono>

#include "gtest/gtest.h"
#include "tests/optimizer/fleet.h"

namespace etesian {
namespace {

TEST(Paging, NeitherCostsNorThePageChangeThePlan) {
  std::vector<ClusterCosts> disturbed(4, EvenCosts());
  disturbed[0].shards[0].queue = std::chrono::milliseconds(500);
  disturbed[1].byte = Duration(5000);
  disturbed[2].hop = std::chrono::milliseconds(50);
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

}  // namespace
}  // namespace etesian
