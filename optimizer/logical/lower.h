#pragma once

#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "optimizer/logical/logical.h"
#include "rdf/term_resolver.h"
#include "sparql/algebra.h"

namespace etesian::logical {

// The graphs that a query without FROM runs on.
struct StoredGraphs {
  std::span<const Id> named;  // Ascending.
  bool union_default_graph = false;
};

struct LoweredQuery {
  NodePtr root;
  std::vector<sparql::VariableInfo> variables;  // The query's, and then those that lowering added.
};

// Translates a query's pattern. `terms` supplies the ids of its constants.
absl::StatusOr<LoweredQuery> Lower(const sparql::Query& query, const StoredGraphs& graphs,
                                   TermResolver& terms);

}  // namespace etesian::logical
