#include <gtest/gtest.h>

#include <string>
#include <thread>
#include <vector>

#include "exec/expression/evaluator.h"
#include "exec/expression/functions/regex.h"
#include "rdf/text_search.h"
#include "runtime/stop_token.h"
#include "tests/exec/expression/fixture.h"

namespace etesian::expression {
namespace {

const absl::Status kTimedOut = absl::DeadlineExceededError("timed out");

std::string Repeated(std::string_view text, size_t times) {
  std::string repeated;
  while (times-- > 0) repeated += text;
  return repeated;
}

// Runs `work` with a token that another thread stops a moment later.
template <typename Work>
absl::Status StoppedSoon(Work work) {
  const StopSource stop;
  const std::jthread stopper([&] {
    std::this_thread::sleep_for(std::chrono::milliseconds(50));
    stop.Stop(kTimedOut);
  });
  return work(stop);
}

// Each would take many minutes. A stop must not pass for an error that the expression then handles.
TEST(StoppedExpression, FailsWithTheReasonInsteadOfGivingAValue) {
  const std::string text = "'" + Repeated("a", 2'000'000) + "'";
  for (const std::string& slow : {
           "REPLACE(CONCAT(" + text + ", ?a), 'a.*b|a', '')",
           "REPLACE(" + text + ", 'a.*b|a', '')",  // It is folded into a constant.
           "REGEX(?a, CONCAT('[', REPLACE(" + text + R"(, 'a', '\\\\w'), ?a, ']')))",
       }) {
    CountingResolver terms;
    const Batch batch = terms.ReadBatch({{"'x'"}});
    const sparql::Expression expression = ParseExpression("COALESCE(" + slow + ", true)");
    const auto evaluator = [&](const StopToken& stop) {
      return Evaluator::Create(expression, {kColumns, 1}, {.terms = &terms, .stop = stop});
    };
    std::vector<uint32_t> rows;
    Id value{};
    EXPECT_EQ(StoppedSoon([&](auto& stop) { return evaluator(stop)->Select(batch, &rows); }),
              kTimedOut);
    EXPECT_EQ(StoppedSoon([&](auto& stop) { return evaluator(stop)->Evaluate(batch, 0, &value); }),
              kTimedOut);
  }
}

TEST(StoppedExpression, FailsAlsoWhereIdsOrRememberedResultsWouldDo) {
  for (const char* text : {"?a + 1 > 0", "STRLEN(STR(?a)) > 0"}) {
    CountingResolver terms;
    const StopSource stop;
    const Batch batch = terms.ReadBatch({{"1", "2"}});
    const sparql::Expression expression = ParseExpression(text);
    const auto evaluator =
        Evaluator::Create(expression, {kColumns, 1}, {.terms = &terms, .stop = stop});
    std::vector<uint32_t> rows;
    ASSERT_EQ(evaluator->Select(batch, &rows), absl::OkStatus());
    EXPECT_EQ(rows.size(), 2);
    stop.Stop(kTimedOut);
    EXPECT_EQ(evaluator->Select(batch, &rows), kTimedOut);
  }
}

TEST(StoppedExpression, EndsTheCheckOfAConstantPattern) {
  const sparql::Expression slow =
      ParseExpression("REGEX(?a, '[" + Repeated(R"(\\w)", 2'000'000) + "]')");
  EXPECT_EQ(StoppedSoon([&](auto& stop) { return Evaluator::Check(slow, stop); }), kTimedOut);
}

// Comparing at every position would take 10^14 steps.
TEST(FindTextTest, FindsALongStringInLinearTime) {
  const std::string sought = std::string().append(10'000'000, 'a') + "b";
  const std::string text = std::string().append(20'000'000, 'a');
  EXPECT_EQ(FindText(text, sought), std::string::npos);
  EXPECT_EQ(FindText(text + "bb", sought), 10'000'000);
  EXPECT_EQ(FindText(sought, sought), 0);
  EXPECT_EQ(FindText({}, sought), std::string::npos);
}

}  // namespace
}  // namespace etesian::expression
