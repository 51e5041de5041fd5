#include <algorithm>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "gmock/gmock.h"
#include "runtime/memory/budget.h"
#include "tests/answers/configuration.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

constexpr int kItems = 30'000;
constexpr uint64_t kTightBytes = 256 << 10;

// Each item has a number, a label, one of 7,001 keys and one of two kinds. A third have a twin.
std::string Items() {
  std::string triples;
  for (int64_t i = 0; i < kItems; ++i) {
    absl::StrAppendFormat(&triples, ":i%d :n %d ; :label 'l%d' ; :key :k%d ; :kind %d .\n", i,
                          i * 7919 % kItems, i * 104'729 % 9973, i * 31 % 7001, i % 100 == 0);
    if (i % 3 == 0) absl::StrAppendFormat(&triples, ":t%d :twin :i%d ; :m %d.5 .\n", i, i, i % 977);
  }
  return triples;
}

// Compares a cluster that has memory to spare with one that has a fraction of what its queries
// need.
class SpillTest : public MethodTest, public testing::WithParamInterface<Configuration> {
 protected:
  using Rows = std::vector<std::string>;

  void SetUp() override {
    MasterOptions options = GetParam().ToOptions();
    options.threads = 3;
    Start(options, Items());
    roomy_ = std::move(cluster_);
    options.limits.memory.query = kTightBytes;
    Start(options, Items());
  }

  static Rows RowsOf(TestCluster& cluster, const std::string& query, const std::string& planner) {
    const absl::StatusOr<Answer> answer =
        cluster.Run({.text = kPrefix + query, .planner = planner});
    EXPECT_EQ(answer.status(), absl::OkStatus()) << query;
    Rows rows;
    for (const std::vector<Term>& row : answer.ok() ? answer->rows : Answer().rows) {
      std::string& text = rows.emplace_back();
      for (const Term& term : row) absl::StrAppend(&text, term.text, " ");
    }
    return rows;
  }

  void ExpectSame(const std::string& query, bool in_order, const std::string& planner = "") {
    Rows expected = RowsOf(*roomy_, query, planner);
    Rows actual = RowsOf(*cluster_, query, planner);
    if (!in_order) {
      std::ranges::sort(expected);
      std::ranges::sort(actual);
    }
    EXPECT_FALSE(expected.empty()) << query;
    EXPECT_TRUE(actual == expected) << actual.size() << " of " << expected.size() << ": " << query;
    EXPECT_GT(Analyze(query, planner).at("spilled_bytes").to_number<uint64_t>(), 0) << query;
  }

  std::unique_ptr<TestCluster> roomy_;
};

TEST_P(SpillTest, Sorts) {
  for (const char* query : {
           "SELECT * { ?i :n ?n } ORDER BY DESC(?n)",
           "SELECT * { ?i :label ?l } ORDER BY ?l DESC(?i)",
           "SELECT * { ?s ?p ?o } ORDER BY ?o ?p ?s",
           "SELECT * { ?i :n ?n OPTIONAL { ?t :twin ?i ; :m ?m } } ORDER BY ?m (?n / 7)",
           "SELECT DISTINCT ?k { ?i :key ?k ; :n ?n } ORDER BY ?n",
           "SELECT * { ?i :label ?l ; :kind ?k } ORDER BY ?k LIMIT 9000 OFFSET 15000",
           "SELECT ?u { ?i :label ?l BIND(UCASE(?l) AS ?u) } ORDER BY STRLEN(?u) OFFSET 100",
       })
    ExpectSame(query, /*in_order=*/true);
}

TEST_P(SpillTest, DistinctRowsAndGroups) {
  for (const char* query : {
           "SELECT DISTINCT ?k ?l { ?i :key ?k ; :label ?l }",
           "SELECT (COUNT(DISTINCT ?o) AS ?n) { ?s ?p ?o FILTER(?s != ?o) }",
           "SELECT ?o (COUNT(*) AS ?n) (MIN(?s) AS ?first) { ?s ?p ?o } GROUP BY ?o",
           "SELECT ?k (AVG(?n) AS ?a) (COUNT(DISTINCT ?l) AS ?c) (MAX(?l) AS ?m) "
           "{ ?i :key ?k ; :n ?n ; :label ?l } GROUP BY ?k",
           "SELECT ?k (GROUP_CONCAT(?n) AS ?all) "
           "{ SELECT * { ?i :key ?k ; :n ?n } ORDER BY ?n } GROUP BY ?k",
       })
    ExpectSame(query, /*in_order=*/false);
}

TEST_P(SpillTest, JoinsOfEveryKind) {
  const std::string right = "{ SELECT ?n ?j ?l { ?j :n ?n ; :label ?l } OFFSET 1 }";
  const std::string some = "{ SELECT DISTINCT ?j { ?j :n ?x FILTER(?x < 20000) } }";
  for (const std::string& pattern : std::vector<std::string>{
           "?i :n ?n . ?j :n ?x FILTER(?n = ?x + 1)",
           "?i :n ?n OPTIONAL { " + right + " FILTER(?l < 'l5') }",
           "?j :key ?k MINUS " + some,
           "?i :n ?n . ?j :n ?x FILTER(?x > ?n && ?x < ?n + 3)",
       }) {
    ExpectSame("SELECT * { " + pattern + " }", /*in_order=*/false);
  }
  ExpectSame("SELECT * { ?a :key ?k . ?b :key ?k }", /*in_order=*/false, "baseline");
}

TEST_P(SpillTest, PagesAreThoseOfAQueryThatFits) {
  for (const char* query : {
           "SELECT * { { SELECT * { ?a :key ?k } OFFSET 1 } { SELECT * { ?b :key ?k } OFFSET 2 } }",
           "SELECT * { ?i :n ?n OPTIONAL { SELECT ?n ?j { ?j :n ?n } OFFSET 10000 } }",
           "SELECT ?k (COUNT(*) AS ?n) { ?i :key ?k } GROUP BY ?k",
       })
    ExpectSame(absl::StrCat(query, " LIMIT 3000 OFFSET 4000"), /*in_order=*/true);
}

TEST_P(SpillTest, ABatchKeepsItsSharedResultsOnDisk) {
  const std::string query =
      kPrefix +
      std::string("SELECT (SUM(?n) AS ?s) (MAX(?b) AS ?m) { ?a :key ?k . ?b :key ?k ; :n ?n }");
  const auto answers = cluster_->RunBatch({{query, query}, {}, "always"}).value();
  for (const auto& answer : answers) EXPECT_EQ(answer.value().rows, roomy_->Run({query})->rows);
  const auto explained =
      cluster_->RunBatch({{query, query}, {.mode = QueryMode::kAnalyze}, "always"}).value();
  EXPECT_THAT(explained[0]->explanation, testing::ContainsRegex(R"("patterns":[^}]*"rows":)"));
}

TEST_P(SpillTest, TheExplanationShowsWhichStepSpilled) {
  const boost::json::object plan = Analyze("SELECT * { ?i :label ?l } ORDER BY ?l");
  const boost::json::object sort =
      StepsWith(plan, "operator", "sort").at(0).at("actual").as_object();
  EXPECT_EQ(sort.at("spilled_bytes"), plan.at("spilled_bytes"));
  EXPECT_GT(sort.at("peak_memory_bytes").to_number<uint64_t>(), 0);
  EXPECT_LE(sort.at("peak_memory_bytes").to_number<uint64_t>(),
            plan.at("peak_memory_bytes").to_number<uint64_t>());
  EXPECT_TRUE(Eventually([&] { return cluster_->master().memory()->usage().spill == 0; }));
}

INSTANTIATE_TEST_SUITE_P(Clusters, SpillTest,
                         testing::Values(Configuration{.shards = 1, .batch_rows = 64},
                                         Configuration{.shards = 3, .grpc = true}),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace etesian::test
