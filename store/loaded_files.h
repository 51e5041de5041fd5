#pragma once

#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "store/store_state.h"

namespace etesian {

struct FilesToLoad {
  std::vector<std::string> paths;   // To be read.
  std::vector<LoadedFile> records;  // For the commit that loads them.
  size_t unchanged = 0;             // Left out.
};

// Of the files that `arguments` stand for, those that are not among `loaded` with the same path and
// content. A pipe cannot be told from the last one, and is always read.
absl::StatusOr<FilesToLoad> FindNewFiles(std::vector<std::string> arguments,
                                         std::span<const LoadedFile> loaded);

}  // namespace etesian
