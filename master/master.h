#pragma once

#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/service/master_options.h"
#include "master/service/query_service.h"
#include "store/load/loader.h"

namespace etesian {

// The master of a cluster: it owns the data, assigns shards to workers, and coordinates queries and
// writes. It must outlive its cursors.
class Master : public QueryService {
 public:
  // Opens the data directory, and starts listening. Requests are refused until a Load has
  // succeeded, and queries until every shard has a worker.
  static absl::StatusOr<std::unique_ptr<Master>> Create(const MasterOptions& options);

  // Adds the sources, of which there may be none, to what the store holds. `files` are remembered
  // as loaded. After a failure nothing is loaded.
  virtual absl::StatusOr<LoadReport> Load(std::vector<LoadSource> sources,
                                          std::vector<LoadedFile> files = {}) = 0;

  // Whether a Load that has sources could be committed now. With a lease, that takes leading.
  virtual bool CanWrite() const = 0;

  // For a master with a lease that is stopping; neither waits for a request beyond `deadline`.
  // The first lets another take over, if it leads. From then on it forwards requests.
  virtual void HandOver(Clock::time_point deadline) = 0;
  // Sends gRPC clients away, and lets their calls end.
  virtual void EndCalls(Clock::time_point deadline) = 0;

  virtual const Store& store() const = 0;

  // Gives the data a new base now, as otherwise happens in the background when it is due.
  virtual absl::Status Compact() = 0;

  // The address served, with its actual port.
  virtual std::string grpc_address() const = 0;
};

}  // namespace etesian
