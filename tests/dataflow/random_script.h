#pragma once

#include <string>

#include "tests/answers/random_data.h"

namespace etesian::test {

// Triples among a few nodes, in the default graph and in :g, as TriG without a prologue.
std::string RandomGraphs(Random& random);

// A legal script over such data and a version "old" of it, without a prologue. Its patterns are
// often more or less specific than earlier ones, and its values are often used again.
std::string RandomScript(Random& random);

}  // namespace etesian::test
