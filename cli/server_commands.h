#pragma once

#include <chrono>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "api/http/routes.h"
#include "cli/dataset.h"
#include "cli/secrets.h"
#include "worker/remote_worker.h"

namespace etesian::cli {

// What every server has.
struct ServerSettings {
  std::string http_address;
  std::string log_level = "info";
  std::string log_format = "text";
  SecretFiles secrets;
  bool insecure = false;
  std::vector<std::string> allowed_hosts;
  double drain_seconds = 25;
};

struct MasterCommand {
  ServerSettings server;
  DatasetOptions dataset;
  http::RouteOptions routes;
  double worker_timeout_seconds =
      std::chrono::duration<double>(dataset.master.worker_timeout).count();
  double lease_seconds = std::chrono::duration<double>(dataset.master.lease.duration).count();
};

struct WorkerCommand {
  ServerSettings server;
  RemoteWorkerOptions worker;
};

// Each runs until SIGINT or SIGTERM, and must be called while the process has only one thread.

// `etesian serve` and `etesian master`.
absl::Status RunMaster(MasterCommand command);

// `etesian worker`.
absl::Status RunWorker(WorkerCommand command);

}  // namespace etesian::cli
