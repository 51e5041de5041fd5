#include <string>

#include "absl/strings/substitute.h"
#include "boost/json/parse.hpp"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

using PlacementTest = MethodTest;

MasterOptions WithLocality(bool grpc) {
  return {.shards = 3, .embedded_workers = !grpc, .placement = PlacementKind::kLocality};
}

// Thirty towns, in each of which ten people know each other in a ring, and each the next but one.
std::string Towns() {
  std::string text;
  for (int town = 0; town < 30; ++town) {
    for (int i = 0; i < 10; ++i) {
      absl::SubstituteAndAppend(&text,
                                "<urn:t$0:p$1> :knows <urn:t$0:p$2>, <urn:t$0:p$3> ; :age $1 .\n",
                                town, i, (i + 1) % 10, (i + 2) % 10);
    }
  }
  return text;
}

constexpr char kTriangle[] = "?a :knows ?b . ?b :knows ?c . ?a :knows ?c . ?c :age ?age";

TEST_F(PlacementTest, ATriangleIsOneGroupWhileNoEdgeCrosses) {
  for (const bool grpc : {false, true}) {
    Start(WithLocality(grpc), Towns());
    const std::string query = std::string("SELECT * {") + kTriangle + "}";
    const auto plan = Analyze(query);
    EXPECT_EQ(plan.at("groups").as_array().size(), 1);
    EXPECT_EQ(plan.at("bytes_shipped"), 0);
    EXPECT_EQ(plan.at("shards_contacted"), 3);
    EXPECT_EQ(Count(kTriangle), 300);

    // Each town's first person comes to know two of the next town, which closes one more triangle.
    std::string edges;
    for (int town = 0; town < 30; ++town)
      absl::SubstituteAndAppend(&edges, "<urn:t$0:p0> :knows <urn:t$1:p4>, <urn:t$1:p5> . ", town,
                                (town + 1) % 30);
    Update("INSERT DATA {" + edges + "}");
    EXPECT_EQ(Count(kTriangle), 330);
    EXPECT_GT(Analyze(query).at("groups").as_array().size(), 1);

    Update("DELETE DATA {" + edges + "}");
    EXPECT_EQ(Count(kTriangle), 300);
    EXPECT_EQ(Analyze(query).at("groups").as_array().size(), 1);
  }
}

TEST_F(PlacementTest, HashPlacementGroupsOnlyStars) {
  Start({.shards = 3}, Towns());
  const auto plan = Analyze(std::string("SELECT * {") + kTriangle + "}");
  EXPECT_EQ(plan.at("groups").as_array().size(), 3);
  EXPECT_EQ(plan.at("rows"), 300);
}

TEST_F(PlacementTest, ShardsStayBalancedWhenOnePrefixHoldsMostOfTheData) {
  std::string text = Towns();
  for (int i = 0; i < 6000; ++i)
    absl::SubstituteAndAppend(&text, "<http://big.example/resource/r$0> :age $0 .\n", i);
  Start(WithLocality(false), text);
  const boost::json::value status = boost::json::parse(cluster_->master().StatusJson());
  for (const boost::json::value& shard : status.at("shards").as_array())
    EXPECT_LE(shard.at("quads").to_number<double>(), 1.25 * 6900 / 3);
}

}  // namespace

}  // namespace etesian::test
