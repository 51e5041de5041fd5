#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/query_service.h"
#include "store/loader.h"

namespace etesian {

struct MasterOptions {
  uint32_t shards = 1;
  // Whether each shard gets a worker in this process. Otherwise workers join over gRPC.
  bool embedded_workers = true;
  // HOST:PORT for clients and workers. Port 0 takes a free port; empty serves no gRPC.
  std::string grpc_address;
  bool union_default_graph = false;
  std::vector<std::string> allowed_service_hosts;  // Each HOST or HOST:PORT.
  uint32_t threads = 0;                            // 0 for one a core.
  uint32_t batch_rows = 1024;                      // Rows that operators pass at a time.
};

struct LoadReport {
  uint64_t statements = 0;  // As read, repeats included.
  uint32_t documents = 0;
  SkippedStatements skipped;
};

// The master of a cluster: it owns the data, assigns shards to workers, and coordinates queries.
// It must outlive its cursors.
class Master : public QueryService {
 public:
  // Starts listening. Queries are refused until Load has returned and every shard has a worker.
  static absl::StatusOr<std::unique_ptr<Master>> Create(const MasterOptions& options);

  // Loads the dataset, which may be empty, and hands it to the workers. After a failure nothing is
  // loaded, and it may be called again; after a success it may not.
  virtual absl::StatusOr<LoadReport> Load(std::vector<LoadSource> sources) = 0;

  // The address served, with its actual port.
  virtual std::string grpc_address() const = 0;
};

}  // namespace etesian
