#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "index/text_order.h"
#include "sparql/expression.h"

namespace etesian::expression {

// A condition is not true of a row that has, in `column`, an IRI or a string outside `range`.
struct TextTest {
  size_t column = 0;
  TextRange range;
};

// What follows from the prefixes and the comparisons with strings that `condition` demands.
std::optional<TextTest> TextTestOf(const sparql::Expression& condition,
                                   std::span<const Var> columns);

}  // namespace etesian::expression
