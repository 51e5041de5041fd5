#pragma once

#include <span>
#include <vector>

#include "index/location_index.h"
#include "index/statistics.h"
#include "optimizer/cardinality.h"

namespace etesian {

// One triple pattern, and where it can match.
struct Subquery {
  const QuadPattern* pattern = nullptr;
  ShardSet shards;  // Empty if it matches nowhere.
  Cardinality size;
};

// Makes each pattern a subquery, and locates it by its constants.
std::vector<Subquery> Decompose(std::span<const QuadPattern> patterns,
                                const LocationIndex& locations, const Statistics& statistics);

}  // namespace etesian
