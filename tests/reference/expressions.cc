#include "exec/expression/evaluator.h"
#include "tests/reference/evaluation.h"

namespace etesian::reference {
namespace {

// Replaces each EXISTS by a variable, numbered from `first`, and lists their patterns.
void LiftExists(size_t first, sparql::Expression* expression,
                std::vector<sparql::PatternPtr>* patterns) {
  for (sparql::Expression& argument : expression->arguments) LiftExists(first, &argument, patterns);
  if (expression->kind != sparql::Expression::Kind::kExists) return;
  patterns->push_back(expression->pattern);
  *expression = sparql::Expression::Variable(static_cast<Var>(first + patterns->size() - 1));
}

}  // namespace

// Each solution is a batch of its own, so that nothing here depends on how rows are batched.
std::vector<Id> Evaluation::Compute(const sparql::Expression& expression,
                                    const Solutions& solutions, const Scope& scope, Wanted wanted,
                                    uint64_t first_solution) {
  constexpr uint64_t kCallCost = 200;
  std::vector<Id> values(solutions.size(), Id::None());
  sparql::Expression scalar = expression;
  std::vector<sparql::PatternPtr> patterns;
  LiftExists(width_, &scalar, &patterns);
  status_.Update(Evaluator::Check(scalar));
  if (!Spend(kCallCost * (solutions.size() + 1))) return values;

  std::vector<Var> columns;
  for (size_t i = 0; i < width_ + patterns.size(); ++i) columns.push_back(static_cast<Var>(i));
  const auto evaluator = Evaluator::Create(scalar, columns, {.terms = &terms_});
  Batch batch(columns.size(), 1);
  batch.set_rows(1);
  for (size_t row = 0; row < solutions.size(); ++row) {
    Scope inner = scope;
    for (size_t i = 0; i < width_; ++i) {
      if (solutions[row][i].bound()) inner.substituted[i] = solutions[row][i];
      *batch.data(i) = inner.substituted[i];
    }
    for (size_t i = 0; i < patterns.size(); ++i) {
      *batch.data(width_ + i) = Id::Boolean(!Eval(*patterns[i], inner).empty());
    }
    if (wanted == Wanted::kValue) {
      status_.Update(evaluator->Evaluate(batch, first_solution + row, &values[row]));
    } else {
      std::vector<uint32_t> selected;
      status_.Update(evaluator->Select(batch, &selected));
      values[row] = Id::Boolean(!selected.empty());
    }
  }
  return values;
}

}  // namespace etesian::reference
