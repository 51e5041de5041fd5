#include <string>
#include <vector>

#include "absl/strings/substitute.h"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

using VertexTest = MethodTest;
using Figures = std::vector<int64_t>;

Figures OfEachSuperstep(const boost::json::object& step, const char* figure) {
  Figures figures;
  for (const boost::json::value& superstep : step.at("actual").at("supersteps").as_array())
    figures.push_back(superstep.at(figure).as_int64());
  return figures;
}

TEST_F(VertexTest, DeadEndsFallAwayOneSuperstepAfterAnother) {
  for (const bool grpc : {false, true}) {
    Start({.shards = 3, .embedded_workers = !grpc},
          ":a :p :b . :b :q :c . :c :r :d . :d :s :e .  :w :p :x . :x :q :y . :y :r :z .");
    constexpr char kQuery[] = "SELECT ?a { ?a :p ?b . ?b :q ?c . ?c :r ?d . ?d :s ?e }";
    EXPECT_EQ(Column(kQuery, "vertex"), std::vector<std::string>{"http://example.org/a"});
    const auto plan = Analyze(kQuery, "vertex");
    const auto pruning = StepsWith(plan, "operator", "prune");
    ASSERT_EQ(pruning.size(), 1);
    // Eleven ends of edges name six vertices, of which :z, :y and :x go in turn.
    EXPECT_EQ(OfEachSuperstep(pruning[0], "candidates"), (Figures{11, 5, 5, 4, 4, 3, 3}));
    const Figures messages = OfEachSuperstep(pruning[0], "messages");
    EXPECT_EQ(Figures(messages.begin() + 1, messages.end()), (Figures{1, 1, 1, 1, 1, 0}));
    for (const auto& survivors : StepsWith(plan, "operator", "survivors"))
      EXPECT_EQ(survivors.at("actual").at("rows"), 1);
  }
}

TEST_F(VertexTest, AHubCostsOneMessageAShard) {
  std::string text = ":other :name 'x' . :someone :likes :other .";
  for (int i = 0; i < 3000; ++i) absl::SubstituteAndAppend(&text, ":fan$0 :likes :hub .\n", i);
  Start({.shards = 3}, text);
  const auto plan = Analyze("SELECT * { ?fan :likes ?thing . ?thing :name ?name }", "vertex");
  EXPECT_EQ(plan.at("rows"), 1);
  EXPECT_EQ(OfEachSuperstep(StepsWith(plan, "operator", "prune").at(0), "messages").at(1), 3);
}

TEST_F(VertexTest, APatternWithoutAMatchEndsTheSupersteps) {
  Start({.shards = 3}, ":a :p :b . :b :q :c . :c :r 1 .");
  const auto plan = Analyze("SELECT * { ?a :p ?b . ?b :q ?c . ?c :r ?n FILTER(?n > 1) }", "vertex");
  EXPECT_EQ(plan.at("rows"), 0);
  EXPECT_EQ(OfEachSuperstep(StepsWith(plan, "operator", "prune").at(0), "messages").size(), 2);
}

std::string Line(int nodes) {
  std::string text;
  for (int i = 0; i + 1 < nodes; ++i)
    absl::SubstituteAndAppend(&text, ":n$0 :next :n$1 .\n", i, i + 1);
  return text;
}

TEST_F(VertexTest, PruningThatStopsShortStillGivesTheAnswer) {
  Start({.shards = 3}, Line(2000) + ":x :next :y . :y :next :z . :z :next :x .");
  constexpr char kCycle[] = "?a :next ?b . ?b :next ?c . ?c :next ?a";
  EXPECT_EQ(Count(kCycle, "vertex"), 3);
  const auto plan = Analyze(std::string("SELECT * {") + kCycle + "}", "vertex");
  EXPECT_EQ(OfEachSuperstep(StepsWith(plan, "operator", "prune").at(0), "messages").size(), 65);
}

// Each of six layers leads to the next, but never all the way: a copy lacks each of the steps.
TEST_F(VertexTest, EteChoosesPruningWhereJoinsWouldSwell) {
  std::string text;
  for (int i = 0; i < 6 * 6 * 20 * 8; ++i) {
    const int gap = i % 6;
    const int layer = i / 6 % 6;
    const int vertex = i / 36 % 20;
    if (layer != gap)
      absl::SubstituteAndAppend(&text, ":v$0_$1_$2 :e$1 :v$0_$3_$4 .\n", gap, layer, vertex,
                                (layer + 1) % 6, (vertex + i / 720) % 20);
  }
  Start({.shards = 3}, text);
  const auto plan =
      Analyze("SELECT * { ?a :e0 ?b . ?b :e1 ?c . ?c :e2 ?d . ?d :e3 ?e . ?e :e4 ?f . ?f :e5 ?g }");
  EXPECT_EQ(StepsWith(plan, "operator", "prune").size(), 1);
  EXPECT_EQ(plan.at("rows"), 0);
  EXPECT_TRUE(
      StepsWith(Analyze("SELECT * { ?a :e0 ?b . ?b :e1 ?c . ?c :e2 :v3_3_0 }"), "operator", "prune")
          .empty());
}

TEST_F(VertexTest, AFrontierReadsOnlyWhatItReaches) {
  Start({.shards = 3}, Line(50'000));
  for (const char* pattern : {":n49995 :next+ ?x", "?x :next+ :n4"}) {
    const auto plan = Analyze(std::string("SELECT * {") + pattern + "}");
    EXPECT_EQ(plan.at("rows"), 4);
    EXPECT_TRUE(StepsWith(plan, "operator", "scan").empty());
    EXPECT_EQ(OfEachSuperstep(StepsWith(plan, "operator", "frontier").at(0), "candidates").back(),
              4);
  }
}

TEST_F(VertexTest, ADeepPathGivesUpOnSupersteps) {
  for (const bool grpc : {false, true}) {
    Start({.shards = 3, .embedded_workers = !grpc}, Line(1500) + ":g { " + Line(200) + "}");
    for (const char* pattern : {":n0 :next+ ?x", "?x :next+ :n1499", ":n0 (:next|:other)+ ?x"}) {
      const auto plan = Analyze(std::string("SELECT * {") + pattern + "}", "vertex");
      EXPECT_EQ(plan.at("rows"), 1499) << pattern;
      EXPECT_LT(OfEachSuperstep(StepsWith(plan, "operator", "frontier").at(0), "messages").size(),
                100)
          << pattern;
    }
    EXPECT_EQ(Count("GRAPH ?g { ?a :next+ ?b }", "vertex"), 200 * 199 / 2);
  }
}

TEST_F(VertexTest, SuperstepsKeepToTheMemoryBudget) {
  MasterOptions options{.shards = 3};
  options.limits.memory = {.query = 2 << 20, .spill = 0};
  Start(options, Line(3000));
  const auto answer = cluster_->Run(
      {.text = kPrefix + std::string("SELECT * { ?a :next+ ?b }"), .planner = "vertex"});
  EXPECT_EQ(answer.status().code(), absl::StatusCode::kResourceExhausted);
  EXPECT_EQ(Count(":n2990 :next+ ?b", "vertex"), 9);
}

}  // namespace

}  // namespace etesian::test
