#pragma once

#include <string>

#include "tests/answers/random_data.h"

// Queries in which most patterns are copied from the data, so that most have answers. They are
// legal, and use no function whose value varies. The reference says whether an answer is
// determined.
namespace etesian::test {

// SELECT or ASK over a star, chain, cycle, tree or cross product, with comparisons and modifiers.
std::string RandomBasicQuery(Random& random, const RandomData& data);

// Any of the algebra but SERVICE.
std::string RandomAlgebraQuery(Random& random, const RandomData& data, bool union_default_graph);

}  // namespace etesian::test
