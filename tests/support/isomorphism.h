#pragma once

#include <string>
#include <vector>

#include "rdf/term.h"

namespace etesian::test {

using Rows = std::vector<std::vector<Term>>;

// Whether `a` and `b` are the same multiset of rows under some one-to-one renaming of blank nodes.
bool Isomorphic(const Rows& a, const Rows& b);

// The rows in N-Triples syntax, one a line and sorted, for the message of a failing test.
std::string FormatRows(const Rows& rows);

}  // namespace etesian::test
