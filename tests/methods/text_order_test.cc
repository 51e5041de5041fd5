#include <algorithm>
#include <random>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "tests/methods/fixture.h"

namespace etesian::test {
namespace {

// Enough texts for a sort to take its ways for large inputs. They share long beginnings, one may
// begin another, and many occur twice.
class TextOrder : public MethodTest, public testing::WithParamInterface<uint32_t> {
 protected:
  static constexpr int kTexts = 20000;

  TextOrder() {
    std::mt19937 random(7);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
    const std::vector<std::string> parts = {"a", "b", "é", "0", "a-rather-long-common-part-"};
    std::string triples;
    for (int i = 0; i < kTexts; ++i) {
      std::string text;
      for (size_t count = random() % 9; count > 0; --count) text += parts[random() % parts.size()];
      absl::StrAppend(&triples, ":i", i, " :text '", text, "' ; :iri <urn:x:", text, "> .");
      texts_.push_back(std::move(text));
    }
    std::ranges::sort(texts_);
    Start({.shards = GetParam()}, triples);
  }

  std::vector<std::string> InOrder(const std::string& query) {
    const Answer answer = cluster_->Run({.text = kPrefix + query}).value();
    EXPECT_TRUE(answer.rows ==
                cluster_->Run({.text = kPrefix + query, .planner = "no-text-ranks"}).value().rows);
    std::vector<std::string> column;
    column.reserve(answer.rows.size());
    for (const std::vector<Term>& row : answer.rows) column.push_back(row[0].text);
    return column;
  }

  std::vector<std::string> Page(bool descending, size_t offset, size_t limit,
                                const std::string& prefix) const {
    std::vector<std::string> page;
    for (size_t i = offset; i < std::min(offset + limit, texts_.size()); ++i)
      page.push_back(prefix + texts_[descending ? texts_.size() - 1 - i : i]);
    return page;
  }

  std::vector<std::string> texts_;
};

TEST_P(TextOrder, EveryPageIsThatOfAPlainSort) {
  const std::vector<std::pair<size_t, size_t>> pages = {{0, 1},       {0, 40},     {2500, 100},
                                                        {9000, 3000}, {19990, 50}, {0, kTexts}};
  for (const auto& [predicate, prefix] : {std::pair{":text", ""}, std::pair{":iri", "urn:x:"}}) {
    for (const bool descending : {false, true}) {
      for (const auto& [offset, limit] : pages) {
        const std::string query =
            absl::StrCat("SELECT ?t { ?i ", predicate, " ?t } ORDER BY ", descending ? "DESC" : "",
                         "(?t) ?i OFFSET ", offset, " LIMIT ", limit);
        ASSERT_TRUE(InOrder(query) == Page(descending, offset, limit, prefix)) << query;
      }
    }
  }
}

TEST_P(TextOrder, ExtremesAreThoseOfAPlainSort) {
  EXPECT_EQ(InOrder("SELECT (MIN(?t) AS ?m) { ?i :text ?t }").at(0), texts_.front());
  EXPECT_EQ(InOrder("SELECT (MAX(?t) AS ?m) { ?i :text ?t }").at(0), texts_.back());
  EXPECT_EQ(InOrder("SELECT (MAX(?t) AS ?m) { ?i ?p ?t }").at(0), texts_.back());
  EXPECT_EQ(InOrder("SELECT (MIN(?t) AS ?m) { ?i ?p ?t }").at(0), "urn:x:" + texts_.front());
}

INSTANTIATE_TEST_SUITE_P(Shards, TextOrder, testing::Values(1, 3));

}  // namespace
}  // namespace etesian::test
