#pragma once

#include <cstdint>
#include <optional>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "index/placement.h"
#include "index/quad_block.h"
#include "store/quads/quad_set.h"

namespace etesian {

using BlockVisitor = absl::FunctionRef<absl::Status(ShardId, QuadBlock)>;

// Gives the quads of `set` in the form that a worker indexes, of every shard or `only` of one,
// until `visit` fails. Either way it decodes them all.
absl::Status ForEachBlock(const QuadSet& set, const Placement& placement,
                          std::optional<ShardId> only, BlockVisitor visit);

std::vector<QuadBlock> BlocksOf(const QuadSet& set, const Placement& placement, ShardId shard);

// Sorts quads that come in any order into blocks by predicate.
class BlockBuilder {
 public:
  // Returns the bytes of the block that this has filled, if any.
  uint64_t Add(const IdQuad& quad) {
    ++quads_;
    QuadRun& run = open_[quad.predicate];
    run.Add(quad.subject, quad.object, quad.graph);
    if (run.subjects.size() < kQuadsPerBlock) return 0;
    blocks_.push_back(QuadBlock::Pack(quad.predicate, run));
    run.Clear();
    return blocks_.back().columns.size();
  }

  uint64_t quads() const { return quads_; }

  // Returns the number of quads, and leaves it empty.
  uint64_t MoveTo(std::vector<QuadBlock>* blocks);

 private:
  static constexpr size_t kQuadsPerBlock = QuadBlock::kMaxQuads / 8;

  absl::flat_hash_map<Id, QuadRun> open_;
  std::vector<QuadBlock> blocks_;
  uint64_t quads_ = 0;
};

// Sorts the quads of some blocks into a set, on `threads` threads.
absl::StatusOr<QuadSet> SetOf(std::vector<QuadBlock> blocks, uint32_t threads);

}  // namespace etesian
