#pragma once

#include <string>

#include "rdf/term.h"

namespace etesian {

// Appends bytes that compare, as unsigned, in the order of ORDER BY: unbound, blank nodes, IRIs,
// then literals, by value wherever "<" is defined. Terms of equal value, such as 1 and 1.0, have
// equal keys, so that a later sort condition decides between them. No key is a prefix of another:
// keys may be concatenated, and inverting their bytes reverses the order.
void AppendSortKey(const TermView& term, std::string* key);

}  // namespace etesian
