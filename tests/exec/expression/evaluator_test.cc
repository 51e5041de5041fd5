#include "exec/expression/evaluator.h"

#include <gtest/gtest.h>

#include <random>
#include <set>
#include <string>
#include <vector>

#include "tests/exec/expression/fixture.h"

namespace etesian::expression {
namespace {

using sparql::Expression;

class EvaluatorTest : public testing::Test {
 protected:
  std::unique_ptr<Evaluator> Create(std::string_view text) {
    return Evaluator::Create(expressions_.emplace_back(ParseExpression(text)), kColumns, {&terms_});
  }

  static std::vector<Id> Evaluate(Evaluator& evaluator, const Batch& batch, uint64_t first = 0) {
    std::vector<Id> out(batch.rows());
    EXPECT_EQ(evaluator.Evaluate(batch, first, out.data()), absl::OkStatus());
    return out;
  }

  std::vector<uint32_t> Select(std::string_view text, const Batch& batch) {
    std::vector<uint32_t> rows = {99};
    EXPECT_EQ(Create(text)->Select(batch, &rows), absl::OkStatus());
    return rows;
  }

  CountingResolver terms_;
  std::deque<Expression> expressions_;
};

TEST_F(EvaluatorTest, CheckRefusesByNameWhatCannotRun) {
  const std::pair<std::string_view, std::string_view> cases[] = {
      {"1 + :area(?a)", "the function <http://example.org/area> is not supported"},
      {"xsd:integer(1, 2)", "XMLSchema#integer> is given 2 arguments, and takes at most 1"},
      {R"x(REGEX(?a, "(a)\\1"))x", R"x("(a)\\1" is not supported: it has a back-reference)x"},
      {R"x(REPLACE(?a, "a(?=b)", "", "i"))x", "look-around"},
      {R"x(REGEX(?a, "\\bword"))x", R"(no escape \b)"},
      {R"x(REGEX(?a, "[[:alpha:]]"))x", "no POSIX classes"},
      {R"x(REGEX(?a, "[a-z&&[^b]]"))x", "no intersection"},
      {R"x(REGEX(?a, "a*+"))x", "no possessive"},
      {R"x(REGEX(?a, "\\pL"))x", "needs braces"},
      {R"x(REGEX(?a, "a{99999999999}"))x", "more than 1000 repetitions"},
      {R"x(REGEX(?a, "\\p{IsElvish}"))x", "no category or block IsElvish"},
  };
  for (const auto& [text, message] : cases) {
    const std::string status = Evaluator::Check(ParseExpression(text)).ToString();
    EXPECT_NE(status.find(message), std::string::npos) << status;
  }
  const std::string nested = "REGEX(?a, '" + std::string(100'000, '(') + "')";
  EXPECT_TRUE(absl::IsUnimplemented(Evaluator::Check(ParseExpression(nested))));
}

TEST_F(EvaluatorTest, AComputedPatternThatCannotRunFailsTheQuery) {
  const Batch batch = terms_.ReadBatch({{"'aa'"}, {R"x('(a)\\1')x"}});
  for (const char* text : {"REGEX(?a, ?b)", R"x(REGEX('aa', CONCAT('(a)', '\\1')))x"}) {
    std::vector<uint32_t> rows;
    EXPECT_TRUE(absl::IsUnimplemented(Create(text)->Select(batch, &rows))) << text;
  }
}

TEST_F(EvaluatorTest, DecidesFromIdsAlone) {
  const Batch batch = terms_.ReadBatch({{":x", "_:b1", "'x'", "error", ":y"},
                                        {":x", ":x", ":x", ":x", "_:b1"},
                                        {"1", "2", "3", "-4", "5"}});
  const std::pair<std::string_view, std::vector<uint32_t>> cases[] = {
      {"BOUND(?a) && !isIRI(?a)", {1, 2}}, {"?a != ?b", {1, 2, 4}},
      {"sameTerm(?a, 'x')", {2}},          {"?a = 'x' || :y = ?a", {2, 4}},
      {"?a NOT IN (:x, :y)", {1, 2}},      {"?c * ?c - 1 > 3", {2, 3, 4}},
      {"?c IN (1, 5, 'x')", {0, 4}},       {"?c > 9 && STRLEN(?a) = 1", {}},
  };
  for (const auto& [text, rows] : cases) {
    EXPECT_EQ(Select(text, batch), rows) << text;
    EXPECT_EQ(terms_.resolve_calls, 0) << text;
  }
}

TEST_F(EvaluatorTest, ResolvesOnlyWhatItReadsAndKeepsIdsThatPassThrough) {
  const Batch batch = terms_.ReadBatch({{":x", ":y"}, {"'left'", "'right'"}, {"1.50", "2.50"}});
  EXPECT_EQ(Evaluate(*Create("IF(?a != :z && ?c < 2, ?a, COALESCE(?none, ?b))"), batch),
            std::vector({batch.column(0)[0], batch.column(1)[1]}));
  EXPECT_EQ(terms_.resolved_ids, 2U);
  EXPECT_EQ(terms_.intern_calls, 1);  // For :z.
}

TEST_F(EvaluatorTest, ABatchCostsOneResolveAndOneIntern) {
  const Batch batch = terms_.ReadBatch({{"'a'", "'b'", "'c'"}, {":x", ":y", "1.5"}});
  const std::vector<Id> out = Evaluate(*Create("CONCAT(UCASE(?a), STR(?b))"), batch);
  EXPECT_EQ(terms_.Show(out[2]), "\"C1.5\"");
  EXPECT_EQ(terms_.resolve_calls, 1);
  EXPECT_EQ(terms_.intern_calls, 1);
}

TEST_F(EvaluatorTest, EvaluatesAnExpressionOfOneVariableOnceForEachId) {
  const Batch batch = terms_.ReadBatch({{"'a'", "'a'", "'a'"}});
  const auto evaluator = Create("UCASE(?a)");
  for (int i = 0; i < 3; ++i) {
    EXPECT_EQ(Evaluate(*evaluator, batch), std::vector(3, terms_.Read("'A'")));
  }
  EXPECT_EQ(terms_.resolved_ids, 1U);
  EXPECT_EQ(terms_.intern_calls, 1);
}

TEST_F(EvaluatorTest, StaysRightWhenInputsOutnumberItsMemory) {
  constexpr int kRows = 4096;
  const auto evaluator = Create("xsd:integer(?a)");
  Batch batch(1, kRows);
  batch.set_rows(kRows);
  for (int first = 0; first < 20 * kRows; first += kRows) {
    for (int i = 0; i < kRows; ++i) batch.data(0)[i] = Id::Integer(first + i - i / 16);
    ASSERT_EQ(Evaluate(*evaluator, batch), std::vector(batch.data(0), batch.data(0) + kRows));
  }
}

TEST_F(EvaluatorTest, ReportsALostMasterAndRemembersNothingOfThatBatch) {
  const Batch batch = terms_.ReadBatch({{"'a'", "'a'"}});
  const auto evaluator = Create("UCASE(?a)");
  terms_.failure = absl::UnavailableError("lost");
  std::vector<Id> out(2);
  EXPECT_EQ(evaluator->Evaluate(batch, 0, out.data()), terms_.failure);
  terms_.failure = absl::OkStatus();
  EXPECT_EQ(Evaluate(*evaluator, batch), std::vector(2, terms_.Read("'A'")));
}

TEST_F(EvaluatorTest, ValuesThatIdsHoldNeedNoDictionary) {
  const Batch batch = terms_.ReadBatch({{"1.5", "2.5E0", "7"}});
  const auto evaluator = Create("?a * 2 + 0.25");
  terms_.intern_calls = 0;
  const std::vector<Id> out = Evaluate(*evaluator, batch);
  EXPECT_EQ(terms_.resolve_calls + terms_.intern_calls, 0);
  EXPECT_EQ(out, std::vector({terms_.Read("3.25"), terms_.Read("5.25E0"), terms_.Read("14.25")}));
}

TEST_F(EvaluatorTest, FreshValuesDifferFromRowToRow) {
  const Batch batch = terms_.ReadBatch({{"'a'", "'a'", "'a'"}});
  for (const char* text :
       {"BNODE()", "BNODE(?a)", "BNODE('1')", "UUID()", "STR(STRLEN(?a) + RAND())"}) {
    const std::vector<Id> out = Evaluate(*Create(text), batch);
    EXPECT_EQ(std::set(out.begin(), out.end()).size(), 3U) << text;
    EXPECT_FALSE(out[0].inlined()) << text;
  }
  EXPECT_EQ(Evaluate(*Create("BNODE(?a)"), batch, 10)[2],
            Evaluate(*Create("BNODE('a')"), batch, 12)[0]);
}

// The same expression with the values of one row written into it.
Expression Substitute(Expression expression, const Batch& batch, size_t row,
                      const CountingResolver& terms) {
  if (expression.kind == Expression::Kind::kVariable) {
    const Id id = batch.column(static_cast<size_t>(expression.variable))[row];
    return Expression::Constant(terms.TermOf(id).view());
  }
  for (Expression& argument : expression.arguments) {
    argument = Substitute(std::move(argument), batch, row, terms);
  }
  return expression;
}

constexpr std::string_view kTerms[] = {"0",
                                       "1",
                                       "01",
                                       "-576460752303423488",
                                       "1.0",
                                       "2.5e0",
                                       "true",
                                       "false",
                                       "''",
                                       "'a'",
                                       "'a'@en",
                                       ":x",
                                       ":y",
                                       "'a'^^:type",
                                       "'NaN'^^xsd:double",
                                       "'a'^^xsd:integer",
                                       "_:b1",
                                       "_:other",
                                       "error"};
constexpr size_t kWritableTerms = std::size(kTerms) - 3;

std::string RandomExpression(std::mt19937& random, int depth, int variables) {
  static constexpr std::string_view kForms[] = {
      "(# || #)",     "(# && #)",      "(!(#))",         "(# = #)",        "(# != #)", "(# < #)",
      "(# >= #)",     "(# IN (#, #))", "(# NOT IN (#))", "(# + #)",        "(# * #)",  "(-(#))",
      "ABS(#)",       "IF(#, #, #)",   "COALESCE(#, #)", "sameTerm(#, #)", "isIRI(#)", "isBlank(#)",
      "isLiteral(#)", "isNumeric(#)",  "STR(#)",         "DATATYPE(#)",    "BOUND(?a)"};
  if (depth == 0 || random() % 5 == 0) {
    if (random() % 2 == 0) return std::string(kTerms[random() % kWritableTerms]);
    return {'?', static_cast<char>('a' + random() % variables)};
  }
  std::string text;
  for (const char c : kForms[random() % std::size(kForms)]) {
    text += c == '#' ? RandomExpression(random, depth - 1, variables) : std::string(1, c);
  }
  return text;
}

// Constant folding uses neither the id pass nor lookups nor memos, so it is their model.
TEST_F(EvaluatorTest, BatchesAgreeWithFoldingEachRow) {
  std::mt19937 random(1);
  std::vector<Id> ids;
  for (const std::string_view term : kTerms) ids.push_back(terms_.Read(term));
  Batch unit(0, 1);
  unit.set_rows(1);
  for (int i = 0; i < 600; ++i) {
    const std::string text = RandomExpression(random, 1 + i % 3, 1 + i % 2);
    const auto evaluator = Create(text);
    for (const size_t rows : {3, 24, 9}) {
      Batch batch(2, rows);
      batch.set_rows(rows);
      for (size_t j = 0; j < 2 * rows; ++j) batch.data(j % 2)[j / 2] = ids[random() % ids.size()];
      const std::vector<Id> results = Evaluate(*evaluator, batch);
      std::vector<uint32_t> expected_rows;
      for (size_t row = 0; row < rows; ++row) {
        const Expression folded = Substitute(expressions_.back(), batch, row, terms_);
        const auto model = Evaluator::Create(folded, {}, {&terms_});
        ASSERT_EQ(terms_.Show(results[row]), terms_.Show(Evaluate(*model, unit)[0]))
            << text << " of " << terms_.Show(batch.column(0)[row]) << " and "
            << terms_.Show(batch.column(1)[row]);
        const Expression truth = Expression::Call(sparql::Function::kAnd, {folded, folded});
        if (Evaluate(*Evaluator::Create(truth, {}, {&terms_}), unit)[0] == Id::Boolean(true)) {
          expected_rows.push_back(row);
        }
      }
      std::vector<uint32_t> selected;
      ASSERT_EQ(evaluator->Select(batch, &selected), absl::OkStatus());
      ASSERT_EQ(selected, expected_rows) << text;
    }
  }
}

}  // namespace
}  // namespace etesian::expression
