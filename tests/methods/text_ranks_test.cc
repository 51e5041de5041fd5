#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "boost/json/parse.hpp"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

// Each query is compared with itself under no-text-ranks, which text_order_test.cc checks against a
// plain sort. The parameter says whether the workers are embedded.
class TextRanks : public MethodTest, public testing::WithParamInterface<bool> {
 protected:
  // Few enough for a shard to rank them within the query that first asks.
  static constexpr int kItems = 4000;

  TextRanks() {
    Start({.shards = 3, .embedded_workers = GetParam(), .grpc_address = "127.0.0.1:0"},
          Items(0, kItems) + ":g {" + Items(kItems, 600) + "}");
  }

  // Most labels are strings, and the rest are of every kind that has no rank.
  std::string Items(int first, int count) {
    const std::vector<std::string> parts = {"a", "b", "é", "ab", "c", "0", "/"};
    std::string triples;
    for (int i = first; i < first + count; ++i) {
      std::string text;
      for (size_t size = random_() % 8; size > 0; --size) text += parts[random_() % parts.size()];
      const std::vector<std::string> others = {
          absl::StrCat(i),        "'" + text + "'^^:odd", "'" + text + std::string(300, 'x') + "'",
          "<urn:x:" + text + ">", "'" + text + "'@en",    "'" + text + "'@de"};
      absl::StrAppend(&triples, ":i", i, " :set ", i % 5, " ; :page <urn:x:", text, "> ; :label ",
                      i % 20 == 0 ? others[i / 20 % others.size()] : "'" + text + "'", " .");
    }
    return triples;
  }

  std::vector<std::vector<Term>> Rows(const std::string& query, const std::string& planner) {
    return cluster_->Run({.text = kPrefix + query, .planner = planner}).value().rows;
  }

  void ExpectAsWithoutRanks(const std::string& pattern) {
    std::vector<std::string> queries = {
        "SELECT ?n (MIN(?t) AS ?a) (MAX(?t) AS ?b) {" + pattern + "} GROUP BY ?n ORDER BY ?n",
        "SELECT (MIN(?s) AS ?a) (MAX(?s) AS ?b) {" + pattern + "}"};
    for (const char* page : {"", "LIMIT 7", "OFFSET 300 LIMIT 50"}) {
      for (const char* key : {"?t", "DESC(?t)", "?n DESC(?t)"})
        queries.push_back(absl::StrCat("SELECT * {", pattern, "} ORDER BY ", key, " ?s ", page));
    }
    for (const char* test :
         {"STRSTARTS(?t, 'ab') || isIRI(?t)", "STRSTARTS(STR(?t), 'urn:x:b') || ?t > 'c'",
          "STRSTARTS(STR(?s), 'http://example.org/i4')", "STRSTARTS(STR(?t), 'urn:x:é')",
          "STRSTARTS(?t, 'é')", "STRSTARTS('abc', ?t)", "REGEX(?t, '^abc?')", "REGEX(?t, '^bé*a')",
          "REGEX(?t, '^c|^0')", "REGEX(?t, '^A', 'i')", "REGEX(?t, '^c{0}b.')", "?t <= 'ab'",
          "'b' < ?t && ?t < 'c'", "STR(?t) = 'a'", "STR(?t) >= 'urn:x:c' && ?n > 1"}) {
      queries.push_back(absl::StrCat("SELECT * {", pattern, " FILTER(", test, ") } ORDER BY ?s"));
    }
    size_t answered = 0;
    for (const std::string& query : queries) {
      const auto rows = Rows(query, "");
      ASSERT_TRUE(rows == Rows(query, "no-text-ranks")) << query;
      answered += rows.empty() ? 0 : 1;
    }
    EXPECT_GT(answered, queries.size() / 2);
  }

  int64_t RankedTerms() {
    return boost::json::parse(cluster_->master().StatusJson()).at("ranked_terms").as_int64();
  }

  void AwaitRanks(int64_t more_than) {
    ASSERT_TRUE(Eventually([&] {
      Rows("SELECT * { ?s :label ?t } ORDER BY ?t ?s", "");
      return RankedTerms() > more_than;
    }));
  }

  std::mt19937 random_{11};  // NOLINT(cert-msc32-c,cert-msc51-cpp)
};

TEST_P(TextRanks, NoneAreMadeUntilAQueryComparesText) {
  Rows("SELECT * { ?s :label ?t ; :set ?n FILTER(?n > 2) } ORDER BY ?n", "");
  Rows("SELECT * { ?s :label ?t } ORDER BY ?t", "no-text-ranks");
  EXPECT_EQ(RankedTerms(), 0);
  AwaitRanks(2 * kItems);
}

TEST_P(TextRanks, ChangeNoAnswerInAnyCommitGraphOrVersion) {
  AwaitRanks(2 * kItems);
  ExpectAsWithoutRanks("?s :label ?t ; :set ?n");
  ExpectAsWithoutRanks("?s :page ?t ; :set ?n");
  ExpectAsWithoutRanks("GRAPH :g { ?s :label ?t ; :set ?n }");
  ASSERT_TRUE(cluster_->Write(NameVersionRequest{"old"}).ok());
  Update("DELETE { ?s :label ?t } WHERE { ?s :label ?t ; :set 1 } ; INSERT DATA {" +
         Items(9000, 60) + ":i1 :label 'ééééééééé' . :i6 :label '!' }");
  ExpectAsWithoutRanks("?s :set ?n OPTIONAL { ?s :label ?t }");
  ExpectAsWithoutRanks("SERVICE <urn:etesian:version:old> { ?s :label ?t ; :set ?n }");
}

TEST_P(TextRanks, AreMadeAgainWhenManyTermsAreNew) {
  AwaitRanks(2 * kItems);
  const int64_t before = RankedTerms();
  Update("INSERT DATA {" + Items(9000, kItems) + "}");
  ExpectAsWithoutRanks("?s :label ?t ; :set ?n");
  AwaitRanks(before + kItems);
  ExpectAsWithoutRanks("?s :label ?t ; :set ?n");
}

TEST_P(TextRanks, LeaveOutTheTermsOfAWriteThatFails) {
  const absl::StatusOr<WriteReport> failed = cluster_->Write(
      UpdateRequest{absl::StrCat(kPrefix, "INSERT DATA {", Items(9000, 200),
                                 "} ; INSERT { ?s :first ?t } WHERE { { SELECT * { ?s :label ?t } "
                                 "ORDER BY ?t ?s LIMIT 3000 } } ; CREATE GRAPH :g")});
  ASSERT_NE(failed.status().message().find("exists"), std::string::npos) << failed.status();
  Update("INSERT DATA {" + Items(20'000, 200) + "}");
  ExpectAsWithoutRanks("?s :label ?t ; :set ?n");
}

INSTANTIATE_TEST_SUITE_P(Embedded, TextRanks, testing::Bool());

}  // namespace
}  // namespace etesian::test
