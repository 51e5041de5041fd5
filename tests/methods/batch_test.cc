#include <algorithm>
#include <atomic>
#include <memory>
#include <set>
#include <string>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/match.h"
#include "absl/strings/substitute.h"
#include "boost/json/parse.hpp"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

constexpr int kPeople = 20'000;

bool Keeps(const std::unique_ptr<RemoteWorker>& worker) {
  return boost::json::parse(worker->StatusJson()).at("results_kept") != 0;
}

class BatchTest : public MethodTest {
 protected:
  static std::string People() {
    std::string text;
    for (int i = 0; i < kPeople; ++i) {
      absl::SubstituteAndAppend(&text, ":p$0 :knows :p$1, :p$2, :p$3 ; :age $4 ; :team :t$5 .\n", i,
                                (i + 1) % kPeople, (i + 2) % kPeople, (i * 7 + 11) % kPeople,
                                i % 50, i % 4);
    }
    return text;
  }

  // A count of the triangles whose last corner has an age, with variables named after it.
  static std::string Triangles(int age, const char* more = "") {
    return absl::Substitute(
        "$0 SELECT (COUNT(*) AS ?n) { ?b$1 :knows ?c$1 . ?a$1 :knows ?b$1, ?c$1 . $2 ?c$1 :age "
        "?age FILTER(?age != $1) }",
        kPrefix, age, absl::Substitute(more, age));
  }

  boost::json::object Explain(std::vector<std::string> queries, const char* sharing,
                              QueryMode mode = QueryMode::kExplain) {
    return boost::json::parse(cluster_->RunBatch({std::move(queries), {.mode = mode}, sharing})
                                  ->at(0)
                                  ->explanation)
        .as_object();
  }

  void ExpectAsAlone(const std::vector<std::string>& queries, const char* sharing) {
    const auto answers = cluster_->RunBatch({queries, {}, sharing}).value();
    ASSERT_EQ(answers.size(), queries.size());
    for (size_t i = 0; i < queries.size(); ++i)
      EXPECT_EQ(answers[i].value().rows, cluster_->Run({queries[i]})->rows) << queries[i];
  }
};

TEST_F(BatchTest, ACommonJoinRunsOnceWhateverItsVariablesAreCalled) {
  Start({.shards = 3}, People());
  std::vector<std::string> queries;
  queries.reserve(11);
  for (int age = 0; age < 10; ++age) queries.push_back(Triangles(age));
  queries.push_back(kPrefix +
                    std::string("SELECT ?age { :p7 :knows ?b, ?c . ?b :knows ?c . ?c :age ?age }"));
  const auto plan = Explain(queries, "auto", QueryMode::kAnalyze);
  ASSERT_EQ(plan.at("shared").as_array().size(), 1);
  const boost::json::value& part = plan.at("shared").at(0);
  EXPECT_EQ(part.at("patterns").as_array().size(), 4);
  EXPECT_EQ(part.at("queries").as_array().size(), 10);
  EXPECT_EQ(part.at("rows"), Count("?a :knows ?b, ?c . ?b :knows ?c"));
  EXPECT_TRUE(plan.at("queries").at(10).at("reads").as_array().empty());
  ExpectAsAlone(queries, "auto");
}

TEST_F(BatchTest, ASelectiveQueryDoesNotWaitForABroadJoin) {
  Start({.shards = 3}, People() + ":p5 :name 'five' .");
  std::vector<std::string> queries = {Triangles(0, "?a$0 :name 'five' .")};
  for (int age = 1; age < 10; ++age) queries.push_back(Triangles(age));
  const auto plan = Explain(queries, "auto");
  EXPECT_TRUE(plan.at("queries").at(0).at("reads").as_array().empty());
  EXPECT_FALSE(plan.at("queries").at(1).at("reads").as_array().empty());
  EXPECT_TRUE(Explain(queries, "never").at("shared").as_array().empty());
}

TEST_F(BatchTest, PartsReadPartsOnLowerLevels) {
  Start({.shards = 3, .embedded_workers = false}, People());
  std::vector<std::string> queries;
  queries.reserve(8);
  for (int age = 0; age < 8; ++age)
    queries.push_back(Triangles(age, age < 2 ? "?a$0 :team :t1 ." : ""));
  const auto plan = Explain(queries, "always");
  EXPECT_EQ(plan.at("levels"), 2);
  EXPECT_EQ(plan.at("shared").as_array().size(), 2);
  ExpectAsAlone(queries, "always");
  for (const auto& worker : cluster_->workers())
    EXPECT_TRUE(Eventually([&] { return !Keeps(worker); }));
}

TEST_F(BatchTest, ABadQueryFailsAlone) {
  MasterOptions options{.shards = 2};
  options.limits.memory = {.query = 32 << 20, .spill = 0};
  Start(options, People());
  const std::vector<std::string> queries = {
      Triangles(1), "SELECT nonsense", "SELECT * { ?a ?b ?c . ?d ?e ?f } ORDER BY ?c ?f",
      "ASK { SERVICE <urn:etesian:version:none> { ?s ?p ?o } }", Triangles(2)};
  const auto answers = cluster_->RunBatch({queries, {}, "always"}).value();
  EXPECT_EQ(answers[0].value().rows, cluster_->Run({queries[0]})->rows);
  EXPECT_TRUE(absl::StartsWith(answers[1].status().message(), "line 1, column 8"));
  EXPECT_EQ(answers[2].status().code(), absl::StatusCode::kResourceExhausted);
  EXPECT_FALSE(answers[3].ok());
  EXPECT_EQ(answers[4].value().rows, cluster_->Run({queries[4]})->rows);
}

TEST_F(BatchTest, WhatIsTooLargeToKeepIsComputedByEachQuery) {
  MasterOptions options{.shards = 1};
  options.limits.memory = {.query = 2 << 20, .spill = 0};
  Start(options, People());
  const auto is_kept = [&](const std::string& text) {
    return Explain({text, text}, "always", QueryMode::kAnalyze)
        .at("shared")
        .at(0)
        .as_object()
        .contains("rows");
  };
  const std::string chain = "{ ?a :knows ?b . ?b :knows ?c . ?c :knows ?d  }";
  EXPECT_TRUE(is_kept(kPrefix + ("SELECT (COUNT(*) AS ?n) " + chain))) << "no column is read";
  const std::string query =
      kPrefix + ("SELECT (MIN(?a) AS ?w) (MIN(?b) AS ?x) (MIN(?c) AS ?y) (MIN(?d) AS ?z) " + chain);
  EXPECT_FALSE(is_kept(query));
  ExpectAsAlone({query, query}, "always");
}

TEST_F(BatchTest, AllQueriesSeeOneCommit) {
  Start({.shards = 3}, ":counter :value 0 ; :unit :none .");
  std::atomic<bool> done = false;
  const std::jthread writer([&] {
    while (!done)
      Update(
          "DELETE { :counter :value ?n } INSERT { :counter :value ?m } WHERE { :counter :value ?n "
          "BIND(?n + 1 AS ?m) }");
  });
  std::set<std::string> seen;
  while (seen.size() < 5) {
    const auto answers =
        cluster_
            ->RunBatch({std::vector(40, kPrefix + std::string("SELECT ?n { :counter :value ?n }"))})
            .value();
    for (const auto& answer : answers) EXPECT_EQ(answer.value().rows, answers[0]->rows);
    seen.insert(answers[0]->rows.at(0)[0].text);
  }
  done = true;
}

TEST_F(BatchTest, QueriesGoOnWhenTheWorkerWithTheSharedRowsIsLost) {
  Start({.shards = 3, .embedded_workers = false, .replicas = 2, .settle_time = {}}, People());
  ASSERT_TRUE(Eventually([&] {
    return absl::StrContains(cluster_->master().MetricsText(),
                             "\netesian_shards_under_replicated 0");
  }));
  const std::vector<std::string> queries(300, Triangles(3));
  const Answer expected = cluster_->Run({queries[0]}).value();
  std::atomic<bool> done = false;
  const std::jthread killer([&] {
    auto& workers = cluster_->workers();

    Eventually([&] { return done || std::ranges::any_of(workers, Keeps); });
    const auto keeper = std::ranges::find_if(workers, Keeps);
    if (keeper != workers.end()) workers.erase(keeper);
  });
  const auto answers = cluster_->RunBatch({queries, {}, "always"});
  done = true;
  for (const auto& answer : answers.value()) EXPECT_EQ(answer.value().rows, expected.rows);
}

TEST_F(BatchTest, ATimeoutFailsWhatIsLeft) {
  Start({.shards = 2}, People());
  const std::string endless =
      "SELECT (COUNT(*) AS ?n) { ?a ?b ?c . ?d ?e ?f . ?g ?h ?i FILTER(?c != ?f || ?f != ?i) }";
  const auto answers =
      cluster_->RunBatch({std::vector(20, endless), {.timeout_seconds = 1}}).value();
  for (const auto& answer : answers)
    EXPECT_EQ(answer.status().code(), absl::StatusCode::kDeadlineExceeded);
  EXPECT_EQ(cluster_->RunBatch({{"ASK {}"}, {.version = "none"}}).status().code(),
            absl::StatusCode::kNotFound);
  EXPECT_TRUE(cluster_->RunBatch({})->empty());
}

// Statistics take the cycle for rare, but everyone in a team knows what each of its topics is.
TEST_F(BatchTest, AnswersStayWhenASharedJoinTurnsOutLarge) {
  std::string text;
  for (int i = 0; i < 40'000; ++i) {
    absl::SubstituteAndAppend(&text, ":p$0 :in :t$1 ; :age $2 ; :reads :a$1, :b$1, :c$1, :d$1 .\n",
                              i, i % 2000, i % 50);
    if (i < 2000) absl::SubstituteAndAppend(&text, ":t$0 :writes :a$0, :b$0, :c$0, :d$0 .\n", i);
  }
  Start({.shards = 3}, text);
  std::vector<std::string> queries;
  queries.reserve(16);
  for (int i = 0; i < 16; ++i) {
    queries.push_back(
        absl::StrCat(kPrefix, "SELECT (COUNT(*) AS ?n) { ?p :in ?t ; :reads ?x . ?t :writes ?x . ",
                     i % 2 == 0 ? "?p :age ?v" : "?t :writes ?v", " FILTER(?v != ", i, ") }"));
  }
  for (const char* sharing : {"auto", "always"}) ExpectAsAlone(queries, sharing);
}

}  // namespace

}  // namespace etesian::test
