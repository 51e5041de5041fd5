#pragma once

#include <algorithm>
#include <vector>

#include "rdf/id.h"

namespace etesian {

// The graphs that a pattern is matched in.
struct GraphSelection {
  bool default_graph = true;
  bool all_named = false;
  std::vector<Id> named;  // Ascending. Ignored under all_named.
  // Whether a triple matches once in each selected graph that holds it, as under GRAPH ?g.
  // Otherwise the graphs are merged, and it matches once.
  bool separate = false;

  bool Includes(Id graph) const {
    if (!graph.bound()) return default_graph;
    return all_named || std::binary_search(named.begin(), named.end(), graph);
  }
};

}  // namespace etesian
