#pragma once

#include <string>

#include "absl/status/status.h"
#include "cli/dataset.h"
#include "worker/remote_worker.h"

// Each runs until SIGINT or SIGTERM, and must be called while the process has only one thread.
namespace etesian::cli {

// `etesian serve` and `etesian master`.
absl::Status RunMaster(const DatasetOptions& options, const std::string& http_address);

// `etesian worker`.
absl::Status RunWorker(const RemoteWorkerOptions& options, const std::string& http_address);

}  // namespace etesian::cli
