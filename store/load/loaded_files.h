#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/read/bytes/file_walker.h"
#include "store/store_state.h"

namespace etesian {

struct FilesToLoad {
  std::vector<std::string> paths;    // To be read.
  std::vector<LoadedFile> records;   // For the commit that loads them.
  size_t unchanged = 0;              // Left out.
  std::vector<std::string> changed;  // Those of `paths` that were loaded with another content.
};

// Of the files that `arguments` stand for, those that are not among `loaded` with the same path and
// content. A pipe cannot be told from the last one, and is always read.
absl::StatusOr<FilesToLoad> FindNewFiles(std::vector<std::string> arguments,
                                         std::span<const LoadedFile> loaded,
                                         const read::LeftOutSink& on_left_out = nullptr);

}  // namespace etesian
