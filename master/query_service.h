#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/access.h"
#include "master/write_request.h"
#include "rdf/write/result_writer.h"
#include "sparql/algebra.h"

namespace etesian {

enum class QueryMode : uint8_t {
  kAnswer,   // Run the query and return its rows.
  kExplain,  // Only plan it.
  kAnalyze,  // Run it, drop its rows, and add the actual figures to the plan.
};

struct QueryRequest {
  std::string text;
  std::string base_iri;
  std::optional<sparql::Dataset> dataset;  // Replaces the query's FROM and FROM NAMED.
  std::string planner;                     // Empty for the default.
  std::optional<double> timeout_seconds;
  QueryMode mode = QueryMode::kAnswer;
  std::string version;  // Empty for the present state.
};

struct DumpRequest {
  std::string version;               // Empty for the present state.
  std::optional<std::string> graph;  // Empty for the default graph. Without it, the whole dataset.
};

// An empty name stands for the present state.
struct DiffRequest {
  std::string from;
  std::string to;
};

inline absl::Status NoSuchGraph(const std::string& iri) {
  return absl::NotFoundError("there is no graph <" + iri + ">");
}

enum class ResultKind : uint8_t {
  kSolutions,  // One column for each variable.
  kBoolean,    // No columns; true if there is a row.
  kGraph,      // Subject, predicate and object; in a dump that has named graphs, also the graph.
};

// The result of a running query. The query advances only as fast as rows are taken, and destroying
// the cursor stops it. Calls must not overlap, and none of them waits for the cluster.
class QueryCursor {
 public:
  enum class State : uint8_t { kRows, kWait, kEnd };

  virtual ~QueryCursor() = default;

  // By which /status lists the request, and it can be cancelled.
  virtual uint64_t id() const { return 0; }

  virtual ResultKind kind() const = 0;
  virtual const std::vector<std::string>& variables() const = 0;

  // On kRows, `block` holds the next rows, valid until the next call. After an error, the rows
  // returned so far are not the whole answer.
  virtual absl::StatusOr<State> Next(RowBlock* block) = 0;

  // After kWait: has `ready` called once, when Next is worth calling again. It may be called on any
  // thread, at once, or even just after the cursor is destroyed, and must only signal or post.
  virtual void NotifyWhenReady(std::function<void()> ready) = 0;

  // After kEnd under kExplain or kAnalyze: the plan, as JSON.
  virtual std::string Explanation() const = 0;
};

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

  // A service that only answers queries refuses the calls that have a body here.

  virtual absl::StatusOr<std::unique_ptr<QueryCursor>> Dump(const DumpRequest&) {
    return QueriesOnly();
  }

  // The columns are change, which is "A" or "D", subject, predicate, object and graph.
  virtual absl::StatusOr<std::unique_ptr<QueryCursor>> Diff(const DiffRequest&) {
    return QueriesOnly();
  }

  // The inputs of a load are read on other threads until there is an outcome.
  // NOLINTNEXTLINE(performance-unnecessary-value-param): those who override it keep the request.
  virtual absl::StatusOr<std::unique_ptr<PendingWrite>> Write(WriteRequest) {
    return QueriesOnly();
  }

  virtual absl::StatusOr<std::vector<Version>> Versions() const { return QueriesOnly(); }

  // Gives the files of a data directory that holds one commit. Waits until all are written.
  virtual absl::Status Backup(const BackupWriter&) { return QueriesOnly(); }

  virtual absl::Status Cancel(uint64_t /*id*/) { return QueriesOnly(); }

  // For the front ends to enforce.
  virtual const AccessPolicy& access() const {
    static const AccessPolicy kOpen;
    return kOpen;
  }

  // OK when every shard can answer; otherwise says what is missing.
  virtual absl::Status Ready() const = 0;

  // Workers, shards, sizes and running queries, as JSON.
  virtual std::string StatusJson() const = 0;

  // In the Prometheus text format.
  virtual std::string MetricsText() const = 0;

 private:
  static absl::Status QueriesOnly() {
    return absl::UnimplementedError(
        "this server answers queries only, and has neither SPARQL Update nor versions");
  }
};

}  // namespace etesian
