#pragma once

#include <optional>
#include <span>

#include "exec/operators/operator.h"
#include "index/rank_bitmap.h"

namespace etesian {

// The nodes that match a pattern of one variable, such as the members of a class. Once a join has
// tested about as many rows as there are such nodes, a bitmap of them is quicker than the index.
class NeighbourSet {
 public:
  // The pattern has no variable for its graph. `free` is the place of the variable.
  NeighbourSet(const QuadPattern& pattern, QuadPosition free, const SiteContext& context)
      : pattern_(pattern), free_(free), context_(context) {}

  // The bitmap with which to test `rows` more rows, or null if there is none yet.
  const RankBitmap* For(size_t rows);

 private:
  void Build(std::span<const EdgeRange> ranges, size_t edges);

  const QuadPattern& pattern_;
  const QuadPosition free_;
  const SiteContext& context_;
  size_t tested_ = 0;
  size_t next_look_ = 0;  // The value of `tested_` at which the index is next consulted.
  std::optional<RankBitmap> members_;
};

}  // namespace etesian
