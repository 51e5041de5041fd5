#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "index/placement.h"
#include "index/quad_block.h"
#include "runtime/status_macros.h"
#include "store/load/loader.h"
#include "store/quads/shard_blocks.h"

namespace etesian {

// A dataset with a dictionary of its own, placed by subject and not yet indexed.
struct LoadedData {
  std::shared_ptr<Dictionary> dictionary;
  std::vector<std::vector<QuadBlock>> shards;
  uint64_t statements = 0;  // Repeats included.
  uint32_t documents = 0;
  SkippedStatements skipped;
};

// As LoadQuads, for use without a store.
inline absl::StatusOr<LoadedData> LoadData(std::vector<LoadSource> sources,
                                           const Placement& placement, uint32_t threads) {
  const auto dictionary = std::make_shared<Dictionary>();
  std::atomic<uint64_t> next_blank = 0;
  ASSIGN_OR_RETURN(
      LoadedQuads loaded,
      LoadQuads(std::move(sources),
                {std::bind_front(&Dictionary::InternAll, dictionary), next_blank, threads}));
  LoadedData data{dictionary, {}, loaded.statements, loaded.documents, std::move(loaded.skipped)};
  for (const ShardId shard : placement.AllShards())
    data.shards.push_back(BlocksOf(loaded.quads, placement, shard));
  return data;
}

}  // namespace etesian
