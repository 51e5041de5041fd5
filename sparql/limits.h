#pragma once

#include <cstddef>

// What the parser accepts. Past a limit it stops at once, with an error that names the limit.
namespace etesian::sparql {

// The text of a query or an update request.
inline constexpr size_t kMaxTextBytes = size_t{64} << 20;

// The memory of its terms and expressions, once prefixes and the ";" and "," shorthands are
// expanded. A short text could otherwise ask for any amount.
inline constexpr size_t kMaxExpandedBytes = size_t{512} << 20;

// Brackets of any kind inside one another.
inline constexpr int kMaxNesting = 256;

// Nodes from the root of the algebra to a leaf, through patterns, expressions and paths alike. Each
// OPTIONAL, MINUS or arithmetic operator of a chain adds one; joins, UNION, "||" and "&&" stay
// flat. A recursive pass may thus spend 4 KB a level and use half of an 8 MB stack.
inline constexpr int kMaxDepth = 1000;

// Triple patterns, path steps, groups, BINDs and VALUES blocks together, in a query or in one
// update operation. Rows of VALUES, and the triples of templates and data, do not count.
inline constexpr size_t kMaxPatterns = 20'000;

// Variables, with those that stand for blank nodes, path steps and aggregates.
inline constexpr size_t kMaxVariables = 50'000;

}  // namespace etesian::sparql
