#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "index/placement.h"
#include "index/quad_block.h"
#include "rdf/read/input.h"
#include "store/dictionary.h"

namespace etesian {

// One input of a load.
struct LoadSource {
  std::unique_ptr<Input> input;
  std::string graph;  // Where statements that name no graph go. Empty for the default graph.
};

// A dataset as ids, placed by subject and not yet indexed.
struct LoadedData {
  std::shared_ptr<Dictionary> dictionary;
  std::vector<std::vector<QuadBlock>> shards;
  uint64_t statements = 0;  // Repeats included.
  uint32_t documents = 0;
  SkippedStatements skipped;
};

// Parses the sources on `threads` threads. If any part is bad, returns the error that comes first
// in the input, and nothing else.
absl::StatusOr<LoadedData> LoadData(std::vector<LoadSource> sources, const Placement& placement,
                                    uint32_t threads);

}  // namespace etesian
