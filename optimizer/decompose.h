#pragma once

#include <span>
#include <vector>

#include "optimizer/cardinality.h"
#include "optimizer/source_facts.h"

namespace etesian {

// One triple pattern, and where it can match.
struct Subquery {
  const QuadPattern* pattern = nullptr;
  ShardSet shards;  // Empty if it matches nowhere.
  Cardinality size;
  const Statistics* statistics = nullptr;  // Of its source.
  bool stays_in_shard = false;  // Whether each match is known to have its object at home there.
};

// Makes each pattern a subquery, and locates it by its constants.
std::vector<Subquery> Decompose(std::span<const QuadPattern> patterns,
                                std::span<const SourceFacts> sources);

}  // namespace etesian
