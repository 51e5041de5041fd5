#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

#include "index/bloom_filter.h"
#include "index/graph_selection.h"
#include "index/placement.h"

namespace etesian {

class ShardIndex;

// What the master knows of the keys in one shard. Predicates are few and kept exactly. Exact keys
// of the other seven shapes would outweigh the data, so they are kept in filters.
struct LocationSummary {
  enum Shape : uint8_t { kS, kO, kSP, kPO, kSO, kSPO, kG, kShapes };

  std::vector<Id> predicates;  // Ascending.
  std::vector<Id>
      with_literals;  // Those that have a literal or a triple term as an object, ascending.
  std::array<BloomFilter, kShapes> filters;

  static LocationSummary Of(const ShardIndex& shard, uint32_t threads);

  // False only if no quad of the shard matches. Id::None() matches everything.
  bool MayMatch(Id subject, Id predicate, Id object) const;
  bool MayHaveAny(const GraphSelection& graphs) const;

  size_t bytes() const;
};

// The node-location index: from the constants of a pattern to the shards that can match it. A false
// positive costs a message; there is no false negative. Immutable.
class LocationIndex {
 public:
  using Summaries = std::vector<std::shared_ptr<const LocationSummary>>;  // One for each shard.

  explicit LocationIndex(Summaries summaries, std::shared_ptr<const OwnerTable> owners = nullptr);

  // This index with more quads. Removed quads are never taken out, and so are false positives.
  LocationIndex With(const Summaries& added) const;

  const Placement& placement() const { return placement_; }

  // Id::None() stands for a variable.
  ShardSet Locate(Id subject, Id predicate, Id object,
                  const GraphSelection& graphs = {.all_named = true}) const;

  // False only if no object of `predicate` is a literal.
  bool MayHaveLiterals(Id predicate) const;

  size_t bytes() const;

 private:
  Placement placement_;
  Summaries summaries_;  // For each shard, and then again for each addition.
};

}  // namespace etesian
