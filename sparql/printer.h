#pragma once

#include <span>
#include <string>
#include <string_view>

#include "sparql/algebra.h"

namespace etesian::sparql {

// A group graph pattern in braces, in standard syntax with whole IRIs, that has the solutions of
// `pattern`. Hidden variables are written like any other. The pattern holds no blank terms.
//
// A group cannot declare a base, so IRI() of a computed relative reference takes the reader's.
std::string ToSparql(const Pattern& pattern, std::span<const VariableInfo> variables);

// The expression, with only the parentheses that it needs.
std::string ToSparql(const Expression& expression, std::span<const VariableInfo> variables);

// The keyword or the operator's symbol. For kNamed, which has neither, a description.
std::string_view Name(Function function);
std::string_view Name(AggregateFunction function);

}  // namespace etesian::sparql
