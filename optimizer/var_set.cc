#include "optimizer/var_set.h"

namespace etesian {

using sparql::Expression;
using sparql::Function;

VarSet VariablesOf(const Expression& expression) {
  VarSet variables;
  if (expression.kind == Expression::Kind::kVariable) variables.Add(expression.variable);
  for (const Expression& argument : expression.arguments) variables.Add(VariablesOf(argument));
  return variables;
}

bool IsRepeatable(const Expression& expression) {
  if (expression.kind != Expression::Kind::kCall) return true;
  const Function function = expression.function;
  return function != Function::kRand && function != Function::kUuid &&
         function != Function::kStrUuid && function != Function::kBnode &&
         std::all_of(expression.arguments.begin(), expression.arguments.end(), IsRepeatable);
}

}  // namespace etesian
