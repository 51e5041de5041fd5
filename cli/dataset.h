#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/master.h"
#include "rdf/read/input.h"

namespace etesian::cli {

// A master and the files that it holds.
struct DatasetOptions {
  MasterOptions master;
  std::vector<std::string> files;
  ReadOptions read;
};

// Loads the files that its data directory does not hold already, and logs what became of them.
absl::Status LoadFiles(Master& master, const DatasetOptions& options);

// A master with no ports, for one command.
absl::StatusOr<std::unique_ptr<Master>> LoadInProcess(DatasetOptions options);

void LogSkipped(const SkippedStatements& skipped);

}  // namespace etesian::cli
