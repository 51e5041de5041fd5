#include "exec/expression/accumulator.h"

#include <gtest/gtest.h>

#include <algorithm>
#include <vector>

#include "tests/exec/expression/fixture.h"

namespace etesian::expression {
namespace {

using enum sparql::AggregateFunction;

struct Case {
  sparql::AggregateFunction function;
  std::vector<std::string_view> values;
  std::string_view result;
};

// Adds the values to the last of several groups, `step` at a time, while the groups grow.
Id Aggregate(sparql::AggregateFunction function, std::span<const Id> values, size_t step,
             CountingResolver* terms) {
  const auto accumulator = Accumulator::Create(function, "|", terms);
  const Id other = terms->Read("7.5");
  accumulator->Resize(1);
  EXPECT_EQ(accumulator->Add(std::vector<uint32_t>{0}, {&other, 1}), absl::OkStatus());
  accumulator->Resize(3);
  for (size_t i = 0; i < values.size(); i += step) {
    const std::span<const Id> part = values.subspan(i, std::min(step, values.size() - i));
    EXPECT_EQ(accumulator->Add(std::vector<uint32_t>(part.size(), 2), part), absl::OkStatus());
  }
  Id out[2];
  EXPECT_EQ(accumulator->Finish(1, out), absl::OkStatus());
  return out[1];
}

TEST(AccumulatorTest, GivesTheResultInAnyOrderAndBatching) {
  const Case cases[] = {
      {kCount, {}, "0"},
      {kCount, {":a", "error", "1", "1"}, "3"},
      {kSample, {}, "error"},
      {kSample, {"error", "1.50", "error"}, "1.50"},
      {kSum, {}, "0"},
      {kSum, {"576460752303423487", "576460752303423487", "'2'^^xsd:byte"}, "1152921504606846976"},
      {kSum, {"0.1", "0.2", "1"}, "1.3"},
      {kSum, {"2E-1", "0.2"}, "4.0E-1"},
      {kSum, {"'1.5'^^xsd:float", "1"}, "'2.5E0'^^xsd:float"},
      {kSum, {"99999999999999999999999999999999999999", "1"}, "error"},
      {kSum, {"1", "'2'"}, "error"},
      {kSum, {"1", "true"}, "error"},
      {kSum, {"1.5", "error"}, "error"},
      {kAvg, {}, "0"},
      {kAvg, {"1", "2", "3"}, "2.0"},
      {kAvg, {"1", "2e0"}, "1.5E0"},
      {kAvg, {"1", "_:b1"}, "error"},
      {kMin, {}, "error"},
      {kMin, {"3", "-2", "error"}, "-2"},
      {kMin, {"3", "2.50", "'a'"}, "2.50"},
      {kMin, {"3", ":a", "_:b1"}, "_:b1"},
      {kMin, {"1.0", "1", "01"}, "01"},
      {kMax, {"10", "9.5", "error", ":a"}, "10"},
      {kMax, {"1.0", "1", "01"}, "1.0"},
      {kMax, {"'b'", "'a'", "'b'"}, "'b'"},
      {kGroupConcat, {}, "''"},
      {kGroupConcat, {"'1'@en", "1", "'1'"}, "'1|1|1'"},
      {kGroupConcat, {"''", "''"}, "'|'"},
      {kGroupConcat, {":a"}, "'http://example.org/a'"},
      {kGroupConcat, {"'a'", "_:b1"}, "error"},
      {kGroupConcat, {"'a'", "error"}, "error"},
  };
  for (const Case& test : cases) {
    SCOPED_TRACE(testing::Message() << "case " << &test - cases);
    CountingResolver terms;
    std::vector<Id> ids;
    ids.reserve(test.values.size());
    for (const std::string_view value : test.values) ids.push_back(terms.Read(value));
    std::sort(ids.begin(), ids.end());
    do {
      for (const size_t step : {1, 10}) {
        EXPECT_EQ(terms.Show(Aggregate(test.function, ids, step, &terms)),
                  terms.Show(terms.Read(test.result)));
      }
    } while (std::next_permutation(ids.begin(), ids.end()));
  }
}

TEST(AccumulatorTest, InlinedIntegersNeedNoDictionary) {
  const std::pair<sparql::AggregateFunction, std::vector<Id>> cases[] = {
      {kCount, {Id::Integer(2), Id::Integer(1)}},
      {kSum, {Id::Integer(-1), Id::Integer(9)}},
      {kMin, {Id::Integer(-5), Id::Integer(9)}},
      {kMax, {Id::Integer(4), Id::Integer(9)}},
  };
  for (const auto& [function, expected] : cases) {
    CountingResolver terms;
    const auto accumulator = Accumulator::Create(function, "", &terms);
    accumulator->Resize(2);
    ASSERT_EQ(accumulator->Add(std::vector<uint32_t>{0, 1, 0},
                               std::vector{Id::Integer(4), Id::Integer(9), Id::Integer(-5)}),
              absl::OkStatus());
    std::vector<Id> out(2);
    ASSERT_EQ(accumulator->Finish(0, out), absl::OkStatus());
    EXPECT_EQ(out, expected);
    EXPECT_EQ(terms.resolve_calls + terms.intern_calls, 0);
  }
}

}  // namespace
}  // namespace etesian::expression
