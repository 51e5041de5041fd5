#pragma once

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "master/master.h"
#include "rdf/read/input.h"

namespace etesian::cli {

// A master and the files that it holds.
struct DatasetOptions {
  MasterOptions master;
  std::vector<std::string> files;
  ReadOptions read;
};

// Loads the files, and logs what was loaded and what was skipped.
absl::Status LoadFiles(Master& master, const DatasetOptions& options);

}  // namespace etesian::cli
