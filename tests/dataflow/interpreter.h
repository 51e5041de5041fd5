#pragma once

#include <vector>

#include "absl/status/statusor.h"
#include "dataflow/script.h"
#include "tests/reference/reference.h"

namespace etesian::test {

// The oracle of the dataflow tests: a value is a list of distinct pairs, each with a set of
// triples. It shares the parser with the engine, and leaves expressions to the reference evaluator.
struct Interpretation {
  reference::Result bindings;  // Of the last output. `determined` holds for the graph too.
  std::vector<std::vector<Term>> graph;
};

// `store.endpoints` has the versions, by name. Fails with kResourceExhausted if a value grows
// large.
absl::StatusOr<Interpretation> Interpret(const dataflow::Script& script,
                                         const reference::Store& store);

}  // namespace etesian::test
