#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "runtime/memory/limits.h"
#include "transport/cluster_access.h"

namespace etesian {

struct RemoteWorkerOptions {
  std::string master_address;                // Or several, with commas.
  std::string grpc_address = "127.0.0.1:0";  // Port 0 takes a free port.
  std::string advertised_address;            // How others reach it; by default the address served.
  uint32_t threads = 0;                      // 0 for one a core.
  ClusterAccess access;
  MemoryLimits memory;
};

// A worker that joins a master over gRPC. It keeps trying until the master answers, and joins anew
// whenever it loses the master, keeping its shards for the next. Destroying it leaves the cluster.
// Thread-safe.
class RemoteWorker {
 public:
  static absl::StatusOr<std::unique_ptr<RemoteWorker>> Start(const RemoteWorkerOptions& options);

  virtual ~RemoteWorker() = default;

  // Asks the master to move its shards and queries elsewhere. True once that is done, or if it is
  // in no cluster; until then, call it again.
  virtual bool Drain() = 0;

  // The address served, with its actual port.
  virtual std::string grpc_address() const = 0;

  // OK once it has joined and holds the shards that it was given and has room for; otherwise says
  // why not.
  virtual absl::Status Ready() const = 0;

  virtual std::string StatusJson() const = 0;

  // In the Prometheus text format.
  virtual std::string MetricsText() const = 0;
};

}  // namespace etesian
