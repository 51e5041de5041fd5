#pragma once

#include <vector>

#include "sparql/algebra.h"

// Each result is ascending and without repeats, and includes hidden variables. The parser numbers
// variables as it meets them, so this is the order of first appearance.
namespace etesian::sparql {

// The variables that a solution of the pattern may bind (18.2.1).
std::vector<Var> InScopeVariables(const Pattern& pattern);

// Every variable written anywhere inside: in EXISTS, right of MINUS, and in subqueries that do not
// project it.
std::vector<Var> MentionedVariables(const Pattern& pattern);
std::vector<Var> MentionedVariables(const Expression& expression);

// Whether an expression gives the same value whenever its variables have the same values. Only
// such an expression may be moved to where it is evaluated more or less often.
bool IsRepeatable(const Expression& expression);

}  // namespace etesian::sparql
