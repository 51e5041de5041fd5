#pragma once

#include <compare>
#include <optional>
#include <string>
#include <string_view>

#include "rdf/term.h"

namespace etesian {

// Appends a key by which terms are ordered, byte by byte.
using AppendKey = void (*)(const TermView& term, std::string* key);

// Appends bytes that compare, as unsigned, in the order of ORDER BY: unbound, blank nodes, IRIs,
// then literals, by value wherever "<" is defined. Terms of equal value, such as 1 and 1.0, have
// equal keys, so that a later sort condition decides between them. No key is a prefix of another:
// keys may be concatenated, and inverting their bytes reverses the order.
void AppendSortKey(const TermView& term, std::string* key);

// For a term whose key goes on with its text, as that of an IRI or a string does: the key's first
// byte. Two such terms with the same byte and different text are in the order of their text.
std::optional<char> RankOfText(const TermView& term);

// How the key of `term` compares with `key`, if that is quick to tell and they are not equal.
std::optional<std::strong_ordering> QuickOrder(const TermView& term, std::string_view key);

}  // namespace etesian
