#pragma once

#include <span>
#include <vector>

#include "optimizer/cost/cardinality.h"
#include "optimizer/cost/snapshot_facts.h"
#include "optimizer/logical/logical.h"

namespace etesian {

// One triple pattern, and where it can match.
struct Subquery {
  const QuadPattern* pattern = nullptr;
  ShardSet shards;  // Empty if it matches nowhere.
  Cardinality size;
  const Statistics* statistics = nullptr;  // Of its source.
  bool stays_in_shard = false;  // Whether one shard is known to own both ends of each match.
};

// The longest VALUES by whose rows patterns are located.
inline constexpr size_t kMostLocatingRows = 256;

// Makes each pattern of a MultiJoin a subquery, and locates it by its constants, and by the VALUES
// that it is joined with.
std::vector<Subquery> Decompose(const logical::Node& join, std::span<const SnapshotFacts> sources);

}  // namespace etesian
