#pragma once

#include <cstdint>
#include <vector>

#include "absl/status/statusor.h"
#include "index/placement.h"
#include "index/quad_block.h"
#include "store/quads/quad_set.h"

namespace etesian {

// The quads of `set` that lie in `shard`, in the form that a worker indexes.
std::vector<QuadBlock> BlocksOf(const QuadSet& set, const Placement& placement, ShardId shard);

// Sorts the quads of some blocks into a set, on `threads` threads.
absl::StatusOr<QuadSet> SetOf(std::vector<QuadBlock> blocks, uint32_t threads);

}  // namespace etesian
