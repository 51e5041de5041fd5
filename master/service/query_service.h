#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "master/service/access.h"
#include "master/service/batch_request.h"
#include "master/service/query_request.h"
#include "master/service/write_request.h"

namespace etesian {

class LeaderRoute;
class MemoryBudget;

struct DumpRequest {
  std::string version;               // Empty for the present state.
  std::optional<std::string> graph;  // Empty for the default graph. Without it, the whole dataset.
};

// An empty name stands for the present state.
struct DiffRequest {
  std::string from;
  std::string to;
};

struct ChangesRequest {
  CommitId since{};
  double wait_seconds = 0;  // For a later commit, if there is none yet.
};

inline absl::Status NoSuchGraph(const std::string& iri) {
  return absl::NotFoundError("there is no graph <" + iri + ">");
}

// What the HTTP and gRPC front ends need from the master. Thread-safe.
class QueryService {
 public:
  virtual ~QueryService() = default;

  // Errors, here and from the cursor: kInvalidArgument for a bad request, kUnimplemented for a
  // feature refused by name, kPermissionDenied for a SERVICE host that is not allowed,
  // kNotFound for an unknown version or graph, kUnavailable when a shard is missing, data is still
  // loading or too many requests are running, kResourceExhausted for want of memory or disk,
  // kDeadlineExceeded for a timeout, and kAborted when a SERVICE endpoint fails.
  virtual absl::StatusOr<std::unique_ptr<QueryCursor>> Start(const QueryRequest& request) = 0;

  virtual absl::StatusOr<std::unique_ptr<QueryCursor>> Dump(const DumpRequest& request) = 0;

  // Runs queries on one commit, and computes once what they have in common.
  virtual absl::StatusOr<std::unique_ptr<BatchCursor>> StartBatch(BatchRequest request) = 0;
  // The columns are change, which is "A" or "D", subject, predicate, object and graph.
  virtual absl::StatusOr<std::unique_ptr<QueryCursor>> Diff(const DiffRequest& request) = 0;

  // The commits after one. The columns are those of Diff, and then commit. The rows of each commit
  // lie between two without a quad, whose change is "TX" and "TC". Fails with kOutOfRange if the
  // commits are no longer kept.
  virtual absl::StatusOr<std::unique_ptr<QueryCursor>> Changes(const ChangesRequest& request) = 0;

  // The commit that a query would read now.
  virtual absl::StatusOr<CommitId> LatestCommit() const = 0;

  // The inputs of a load are read on other threads until there is an outcome.
  virtual absl::StatusOr<std::unique_ptr<PendingWrite>> Write(WriteRequest request) = 0;

  virtual absl::StatusOr<std::vector<Version>> Versions() const = 0;

  // Gives the files of a data directory that holds one commit. Waits until all are written.
  virtual absl::Status Backup(const BackupWriter& write) = 0;

  virtual absl::Status Cancel(uint64_t id) = 0;

  // For the front ends to enforce.
  virtual const AccessPolicy& access() const = 0;

  // For the bodies of requests that are still arriving. Null if there is no limit.
  virtual const MemoryBudget* memory() const { return nullptr; }

  // Null for a master without a lease, which answers every request itself.
  virtual LeaderRoute* route() { return nullptr; }

  // OK when every shard can answer, or a standby is in sync; otherwise says what is missing.
  virtual absl::Status Ready() const = 0;

  // Workers, shards, sizes and running requests, as JSON.
  virtual std::string StatusJson() const = 0;

  // The same for a caller with this Authorization. Only a writer sees the text of updates.
  virtual std::string StatusJsonFor(std::string_view authorization) const = 0;

  // In the Prometheus text format.
  virtual std::string MetricsText() const = 0;
};

}  // namespace etesian
