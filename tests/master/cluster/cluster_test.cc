#include <functional>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "boost/json/parse.hpp"
#include "gtest/gtest.h"
#include "master/service/blocking_calls.h"
#include "tests/harness/test_cluster.h"

namespace etesian::test {
namespace {

namespace json = boost::json;

constexpr int kIslands = 30'000;
constexpr char kEndless[] = "SELECT * { ?a :area ?b . ?c :area ?d . ?e :area ?f }";

// A ring of islands, each with an area and one of ten seas.
std::string Islands() {
  std::string text = "@prefix : <urn:x:> .\n";
  for (int i = 0; i < kIslands; ++i) {
    absl::StrAppend(&text, ":i", i, " :area ", i, " ; :name 'n", i, "' ; :sea :s", i % 10,
                    " ; :next :i", (i + 1) % kIslands, " .\n");
  }
  return text;
}

// A master with three workers over gRPC.
class ClusterTest : public testing::Test {
 protected:
  static QueryRequest Request(const std::string& text, QueryMode mode = QueryMode::kAnswer) {
    return {.text = "PREFIX : <urn:x:> " + text, .mode = mode};
  }

  json::value Analyze(const std::string& text) {
    return json::parse(cluster_->Run(Request(text, QueryMode::kAnalyze)).value().explanation);
  }

  // As the workers themselves count it.
  int64_t OnWorkers(const char* figure) {
    int64_t total = 0;
    for (const auto& worker : cluster_->workers())
      total += json::parse(worker->StatusJson()).at(figure).as_int64();
    return total;
  }

  int64_t WorkersCalledBy(const std::string& text, size_t expected_rows) {
    const int64_t before = OnWorkers("fragments_started");
    EXPECT_EQ(cluster_->Run(Request(text)).value().rows.size(), expected_rows) << text;
    return OnWorkers("fragments_started") - before;
  }

  std::unique_ptr<QueryCursor> StartAndReadSome(const QueryRequest& request) {
    std::unique_ptr<QueryCursor> cursor = cluster_->master().Start(request).value();
    RowBlock block;
    EXPECT_TRUE(AwaitRows(*cursor, &block, {}).value());
    return cursor;
  }

  static absl::Status ReadToTheEnd(QueryCursor& cursor) {
    RowBlock block;
    absl::StatusOr<bool> more = true;
    while (more.ok() && *more) more = AwaitRows(cursor, &block, {});
    return more.status();
  }

  static void ForEachStep(const json::value& step,
                          const std::function<void(const json::value&)>& visit) {
    if (step.as_object().contains("ref")) return;
    visit(step);
    for (const json::value& input : step.at("inputs").as_array()) ForEachStep(input, visit);
  }

  static int64_t RowsOf(const json::value& explanation, const char* name) {
    int64_t rows = 0;
    ForEachStep(explanation.at("plan"), [&](const json::value& step) {
      if (step.at("operator") == name) rows += step.at("actual").at("rows").as_int64();
    });
    return rows;
  }

  const std::unique_ptr<TestCluster> cluster_ =
      TestCluster::Start({.shards = 3, .embedded_workers = false}, Islands()).value();
};

TEST_F(ClusterTest, CallsOnlyTheWorkersThatCanMatch) {
  EXPECT_EQ(WorkersCalledBy("SELECT * { ?s :unknown ?o }", 0), 0);
  EXPECT_EQ(WorkersCalledBy("SELECT * { ?s :next :s1 }", 0), 0);
  EXPECT_EQ(WorkersCalledBy("SELECT * { :s1 ?p ?o }", 0), 0);
  EXPECT_EQ(WorkersCalledBy("SELECT * { ?s :area ?a ; :next ?n . ?n :sea 'n5' }", 0), 0);
  EXPECT_EQ(WorkersCalledBy("SELECT * { :i7 :area ?area ; :name ?name ; :sea ?sea }", 1), 1);
  EXPECT_EQ(WorkersCalledBy("SELECT * { ?s :name 'n7' ; :area ?area }", 1), 1);
  EXPECT_EQ(WorkersCalledBy("SELECT * { ?s :sea :s1 }", kIslands / 10), 3);
}

TEST_F(ClusterTest, ExplainsWithoutRunningAndAnalyzesWithActualFigures) {
  constexpr char kChain[] = "SELECT ?a ?area { ?a :sea :s1 ; :next ?b . ?b :area ?area }";
  const json::value plain =
      json::parse(cluster_->Run(Request(kChain, QueryMode::kExplain)).value().explanation);
  EXPECT_EQ(OnWorkers("fragments_started"), 0);
  EXPECT_FALSE(plain.as_object().contains("rows"));
  EXPECT_EQ(plain.at("shards_contacted"), 3);
  EXPECT_EQ(plain.at("subqueries").at(0).at("pattern"), "?a <urn:x:sea> <urn:x:s1>");
  EXPECT_EQ(plain.at("subqueries").at(0).at("shards"), json::parse("[0, 1, 2]"));
  EXPECT_EQ(plain.at("groups").at(0).at("subqueries"), json::parse("[0, 1]"));

  const json::value analyzed = Analyze(kChain);
  EXPECT_EQ(analyzed.at("rows"), kIslands / 10);
  EXPECT_EQ(analyzed.at("plan").at("actual").at("rows"), kIslands / 10);
  int64_t intermediate_bytes = 0;
  int moves = 0;
  ForEachStep(analyzed.at("plan"), [&](const json::value& step) {
    if (!step.at("detail").as_string().starts_with("the result"))
      intermediate_bytes += step.at("actual").at("bytes").as_int64();
    moves += step.as_object().contains("move") ? 1 : 0;
  });
  EXPECT_EQ(moves, 1);
  EXPECT_GT(intermediate_bytes, 0);
  EXPECT_EQ(analyzed.at("bytes_shipped"), intermediate_bytes);
}

TEST_F(ClusterTest, ShipsNothingWithinASubjectsGroup) {
  for (const char* rest : {"?s :area ?a", "OPTIONAL { ?s :area ?a FILTER(?a < 9) }",
                           "MINUS { ?s :sea :s1 }", "FILTER NOT EXISTS { ?s :sea :s1 }",
                           "FILTER(STRENDS(?name, '7') || EXISTS { ?s :sea :s1 })"}) {
    EXPECT_EQ(Analyze(absl::StrCat("SELECT * { ?s :name ?name . ", rest, " }")).at("bytes_shipped"),
              0)
        << rest;
  }
}

TEST_F(ClusterTest, ReducesOnTheWorkersBeforeShipping) {
  for (const char* query :
       {"SELECT ?sea (AVG(?a) AS ?mean) (MAX(?a) AS ?most) { ?s :sea ?sea ; :area ?a } GROUP BY "
        "?sea",
        "SELECT (COUNT(DISTINCT ?sea) AS ?n) (COUNT(*) AS ?all) { ?s :sea ?sea }",
        "SELECT DISTINCT ?sea { ?s :sea ?sea }",
        "SELECT * { ?s :name ?name } ORDER BY DESC(?name) LIMIT 10"}) {
    EXPECT_LT(RowsOf(Analyze(query), "ship"), kIslands / 10) << query;
  }
}

TEST_F(ClusterTest, ConcatenatesInTheOrderOfASubquery) {
  const Answer answer =
      cluster_
          ->Run(Request("SELECT (GROUP_CONCAT(STR(?a)) AS ?all) { { SELECT * { ?s :sea ?sea ; "
                        ":area ?a FILTER(?a < 60) } ORDER BY DESC(?a) } "
                        "FILTER(?sea != :s0) } GROUP BY ?sea ORDER BY ?sea"))
          .value();
  ASSERT_EQ(answer.rows.size(), 9);
  EXPECT_EQ(answer.rows[2][0].text, "53 43 33 23 13 3");
}

TEST_F(ClusterTest, ALimitStopsTheScans) {
  const json::value analyzed = Analyze("SELECT * { ?s ?p ?o } LIMIT 5");
  EXPECT_EQ(analyzed.at("rows"), 5);
  EXPECT_LT(RowsOf(analyzed, "scan"), kIslands);
  EXPECT_EQ(cluster_->Run(Request(absl::StrCat(kEndless, " LIMIT 5"))).value().rows.size(), 5);
}

TEST_F(ClusterTest, AnUnreadResultHoldsUpItsOwnQueryOnlyAndEndsWithItsCursor) {
  std::unique_ptr<QueryCursor> cursor = StartAndReadSome(Request(kEndless));
  EXPECT_EQ(cluster_->Run(Request("SELECT * { ?s :area ?a }")).value().rows.size(), kIslands);
  EXPECT_EQ(json::parse(cluster_->master().StatusJson()).at("queries").as_array().size(), 1);
  EXPECT_GT(OnWorkers("fragments_running"), 0);
  cursor = nullptr;
  EXPECT_TRUE(Eventually([&] { return OnWorkers("fragments_running") == 0; }));
  EXPECT_TRUE(absl::StrContains(cluster_->master().MetricsText(),
                                "etesian_queries_total{outcome=\"cancelled\"} 1\n"));
}

TEST_F(ClusterTest, ATimeoutFailsTheQueryAndStopsTheWorkers) {
  QueryRequest request =
      Request("ASK { ?a :area ?b . ?c :area ?d . ?e :area ?f FILTER(?b * ?d * ?f = -0.5) }");
  request.timeout_seconds = 0.1;
  EXPECT_TRUE(absl::IsDeadlineExceeded(cluster_->Run(request).status()));
  EXPECT_TRUE(Eventually([&] { return OnWorkers("fragments_running") == 0; }));
}

TEST_F(ClusterTest, ALostWorkerFailsQueriesByNameUntilAnotherTakesItsShard) {
  const std::unique_ptr<QueryCursor> cursor = StartAndReadSome(Request(kEndless));
  const std::string shard = absl::StrCat(
      "shard ",
      json::parse(cluster_->workers().back()->StatusJson()).at("shards").at(0).at("id").as_int64());
  cluster_->workers().pop_back();
  EXPECT_TRUE(absl::IsUnavailable(ReadToTheEnd(*cursor)));
  ASSERT_TRUE(Eventually([&] { return !cluster_->master().Ready().ok(); }));
  const absl::Status refusal = cluster_->Run(Request("ASK { ?s ?p ?o }")).status();
  EXPECT_TRUE(absl::IsUnavailable(refusal));
  EXPECT_TRUE(absl::StrContains(refusal.message(), shard + " has no worker")) << refusal;

  cluster_->workers().push_back(
      RemoteWorker::Start({.master_address = cluster_->master().grpc_address()}).value());
  ASSERT_TRUE(Eventually([&] { return cluster_->master().Ready().ok(); }));
  EXPECT_EQ(
      cluster_->Run(Request("SELECT * { ?a :next ?b . ?b :name ?name FILTER(?name != 'n0') }"))
          .value()
          .rows.size(),
      kIslands - 1);
}

TEST_F(ClusterTest, AWorkerThatOthersCannotReachFailsTheQueriesThatShipToIt) {
  // Its old address is known to be closed.
  const std::string closed = cluster_->workers().back()->grpc_address();
  cluster_->workers().pop_back();
  ASSERT_TRUE(Eventually([&] { return !cluster_->master().Ready().ok(); }));
  cluster_->workers().push_back(
      RemoteWorker::Start(
          {.master_address = cluster_->master().grpc_address(), .advertised_address = closed})
          .value());
  ASSERT_TRUE(Eventually([&] { return cluster_->master().Ready().ok(); }));
  const absl::Status status =
      cluster_->Run(Request("SELECT * { ?a :next ?b . ?b :area ?area }")).status();
  EXPECT_TRUE(absl::StrContains(status.message(), "cannot reach the worker at " + closed))
      << status;
}

TEST_F(ClusterTest, MeasuresEachWorkerAndItsLink) {
  EXPECT_TRUE(Eventually([&] {
    const json::value status = json::parse(cluster_->master().StatusJson());
    const json::array& workers = status.at("workers").as_array();
    return workers.size() == 3 &&
           std::all_of(workers.begin(), workers.end(), [](const json::value& worker) {
             const json::object& rates = worker.at("rates").as_object();
             return std::all_of(rates.begin(), rates.end(),
                                [](const auto& rate) { return rate.value().as_double() > 0; });
           });
  }));
}

TEST(MasterTest, LoadsNothingOfABadInputAndMayTryAgain) {
  const std::unique_ptr<Master> master = Master::Create({.shards = 2}).value();
  const auto load = [&](const char* text) {
    std::vector<LoadSource> sources;
    sources.push_back({Input::FromText("data.nt", text, {})});
    return master->Load(std::move(sources)).status();
  };
  EXPECT_TRUE(absl::StartsWith(load("<urn:a> <urn:b> <urn:c> .\n<urn:a> <urn:b> .\n").message(),
                               "data.nt:2:"));
  EXPECT_TRUE(absl::IsUnavailable(master->Ready()));
  EXPECT_TRUE(load("<urn:d> <urn:e> <urn:f> .\n").ok());
  EXPECT_EQ(json::parse(master->StatusJson()).at("quads"), 1);
}

}  // namespace
}  // namespace etesian::test
