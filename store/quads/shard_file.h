#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "index/placement.h"
#include "runtime/memory/spill_file.h"
#include "store/quads/quad_set.h"
#include "store/quads/shard_blocks.h"

namespace etesian {

// A set of quads that has been cut into shards once, so that each can be read without the others.
// It lies in a file without a name, and so suits any number of shards and either placement.
// Immutable.
class ShardFile {
 public:
  // `file` is empty.
  static absl::StatusOr<ShardFile> Cut(const QuadSet& set, const Placement& placement,
                                       std::unique_ptr<SpillFile> file);

  // Fails with kDataLoss at a block that is not as it was written.
  absl::Status ForEachBlock(ShardId shard, BlockVisitor visit) const;

 private:
  struct Extent {
    Id predicate{};
    uint32_t quads = 0;
    uint32_t bytes = 0;
    uint64_t offset = 0;
    uint64_t checksum = 0;
  };

  std::unique_ptr<SpillFile> file_;
  std::vector<std::vector<Extent>> shards_;
};

}  // namespace etesian
