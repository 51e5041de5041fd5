#pragma once

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <stop_token>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

// A client of a master's gRPC port. Errors have the codes that proto/etesian.proto lists.
namespace etesian::client {

enum class TermKind : uint8_t { kUnbound, kBlank, kIri, kLiteral, kTriple };

// An RDF term, whose text belongs to the Result that it came from.
struct Term {
  TermKind kind = TermKind::kUnbound;
  std::string_view text;      // The IRI, the label without "_:", or the lexical form.
  std::string_view datatype;  // Empty for xsd:string, and for a literal with a language.
  std::string_view language;
  std::string_view direction;  // "ltr", "rtl" or empty.
  // Of a triple term: its subject, predicate and object. Unless it is within another, its text is
  // its spelling in N-Triples.
  const Term* parts = nullptr;
};

// Some rows of a result. There may be rows and no columns.
struct Batch {
  size_t rows = 0;
  size_t columns = 0;
  std::vector<Term> terms;  // Row after row.

  std::span<const Term> row(size_t index) const {
    return {terms.data() + index * columns, columns};
  }
};

enum class ResultKind : uint8_t {
  kSolutions,  // One column for each variable.
  kBoolean,    // No columns; true if there is a row.
  kGraph,      // Subject, predicate and object; in a dump that has named graphs, also the graph.
};

// The result of a running query, which advances only as fast as it is read. Destroying it cancels
// the query. Not thread-safe.
class Result {
 public:
  virtual ~Result() = default;

  virtual ResultKind kind() const = 0;
  virtual const std::vector<std::string>& columns() const = 0;

  // What a person may not expect of the result.
  virtual std::vector<std::string> warnings() const { return {}; }

  // The commit that is read. Of changes, the last that is given.
  virtual uint64_t commit() const { return 0; }

  // Waits for at least one more row. The batch lasts until the next call, and is null once the
  // answer is complete. After an error, the rows returned so far are not the whole answer.
  virtual absl::StatusOr<const Batch*> Next() = 0;
};

struct QueryOptions {
  std::string base_iri;
  // If either list has a member, the two replace the query's FROM and FROM NAMED.
  std::vector<std::string> default_graphs;
  std::vector<std::string> named_graphs;
  std::string planner;         // Empty for the default.
  double timeout_seconds = 0;  // Zero for no limit.
  std::string version;         // Empty for the present state.
  // Asking it to stop cancels the request, also while a call waits for it.
  std::stop_token stop;
  // An update fails with kFailedPrecondition unless this is the latest commit.
  std::optional<uint64_t> if_commit;
};

struct ScriptOptions {
  QueryOptions query;
  std::string output;     // The name of one, or empty for the last.
  bool as_graph = false;  // Whether the union of its graphs is wanted, or its bindings.
};

struct BatchOptions {
  QueryOptions queries;  // The timeout is for the whole batch.
  std::string sharing;   // "auto" or empty, "always" or "never".
};

// Takes the outcome of the query at `index` of a batch. The result lasts for the call, and need not
// be read to its end. An error stops the batch.
using BatchReader =
    std::function<absl::Status(size_t index, const absl::StatusOr<Result*>& result)>;

struct ConnectOptions {
  std::string credential;  // A bearer token, or USER:PASSWORD.
  bool tls = false;
  std::string tls_authority;    // In PEM; by default the system's.
  std::string tls_server_name;  // That the certificate must bear; by default the host.
  // A call fails with kUnavailable once it has waited so long without a sign of life from the
  // server. A call with a timeout also fails, with kDeadlineExceeded, a sixth of this after the
  // timeout.
  double patience_seconds = 30;
};

// What a write did. Once it is returned, the write is durable and every later query sees it.
struct WriteSummary {
  uint64_t commit = 0;
  uint64_t added = 0;
  uint64_t removed = 0;

  // Of a load.
  uint64_t statements = 0;
  uint32_t documents = 0;
  uint64_t skipped = 0;
  std::vector<std::string> skipped_examples;

  std::vector<std::string> warnings;  // What a person may not expect of the outcome.
  uint64_t freed_terms = 0;           // By a compaction.
};

struct LoadOptions {
  std::optional<std::string> graph;  // Empty for the default graph. Without it, the whole dataset.
  bool replace = false;
  std::string version;  // A name for the state that results.
  std::string format;   // By default from each file's name or content. "patch" applies RDF Patch.
  std::string encoding;
  bool lenient = false;
  bool list_skipped = false;  // Whether skipped_examples has all errors, and not the first few.
  // With `replace`: whether to take a file that is empty, or whose every statement was skipped. By
  // default only a lenient load refuses one.
  std::optional<bool> allow_empty;
  std::optional<uint64_t> if_commit;  // As for an update.
};

// Files on their way to the server. Destroying it before Commit loads nothing. Not thread-safe.
class Upload {
 public:
  virtual ~Upload() = default;

  // A file is an RDF document or an archive of them, plain or compressed. Once a call has failed,
  // all later ones give the same error.
  virtual absl::Status BeginFile(const std::string& name, const std::string& base_iri) = 0;
  virtual absl::Status Write(std::string_view bytes) = 0;
  virtual absl::StatusOr<WriteSummary> Commit() = 0;
};

struct VersionInfo {
  std::string name;
  uint64_t order = 0;
  std::string time;  // An xsd:dateTime.
  uint64_t commit = 0;
  uint64_t quads = 0;
};

// Runs queries. Thread-safe. Its calls share one connection, which is made when first needed and
// again when lost.
class Client {
 public:
  // `address` is HOST:PORT, or those of several masters with commas.
  static std::unique_ptr<Client> Connect(const std::string& address);

  virtual ~Client() = default;

  // Returns once the first rows, or the end, have arrived.
  virtual absl::StatusOr<std::unique_ptr<Result>> Query(const std::string& query,
                                                        const QueryOptions& options = {}) = 0;

  // The plan of a query, as JSON. With `analyze` the query is run too, for the actual figures.
  virtual absl::StatusOr<std::string> Explain(const std::string& query, bool analyze,
                                              const QueryOptions& options = {}) = 0;

  // Workers, shards, sizes and running queries, as JSON.
  virtual absl::StatusOr<std::string> Status() = 0;
};

// A client that can also write, read versions, and send batches and scripts.
class StoreClient : public Client {
 public:
  static std::unique_ptr<StoreClient> Connect(const std::string& address,
                                              const ConnectOptions& options = {});

  // Runs queries on one commit, computing once what they have in common, and calls `read` for each
  // in order. A query that fails does not fail the batch.
  virtual absl::Status QueryBatch(const std::vector<std::string>& queries, const BatchReader& read,
                                  const BatchOptions& options = {}) = 0;
  // What a batch shares, as JSON. With `analyze` it is run too.
  virtual absl::StatusOr<std::string> ExplainBatch(const std::vector<std::string>& queries,
                                                   bool analyze,
                                                   const BatchOptions& options = {}) = 0;

  // As Query and Explain, for a dataflow script.
  virtual absl::StatusOr<std::unique_ptr<Result>> RunScript(const std::string& script,
                                                            const ScriptOptions& options = {}) = 0;
  virtual absl::StatusOr<std::string> ExplainScript(const std::string& script, bool analyze,
                                                    const ScriptOptions& options = {}) = 0;

  // Stops a request by the id that Status gives it.
  virtual absl::Status Cancel(uint64_t id) = 0;

  // The graphs of `options` stand for USING and USING NAMED. Its planner and version must be empty.
  virtual absl::StatusOr<WriteSummary> Update(const std::string& update,
                                              const QueryOptions& options = {}) = 0;
  virtual std::unique_ptr<Upload> Load(const LoadOptions& options = {}) = 0;

  // An empty version stands for the present state, and an empty graph for the default graph.
  virtual absl::StatusOr<std::unique_ptr<Result>> Dump(
      const std::string& version = {}, const std::optional<std::string>& graph = {}) = 0;

  // The columns are change, which is "A" or "D", subject, predicate, object and graph.
  virtual absl::StatusOr<std::unique_ptr<Result>> Diff(const std::string& from,
                                                       const std::string& to) = 0;

  virtual absl::StatusOr<std::vector<VersionInfo>> Versions() = 0;
  virtual absl::StatusOr<WriteSummary> NameVersion(const std::string& name) = 0;
  virtual absl::StatusOr<WriteSummary> DropVersion(const std::string& name) = 0;

  // Gives `write` the files of a data directory, in pieces and one after another.
  virtual absl::Status Backup(const std::function<absl::Status(const std::string& file,
                                                               std::string_view bytes)>& write) = 0;

  // The calls below fail with kUnimplemented in a subclass that does not define them.

  // As NameVersion and DropVersion, if `commit` is the latest.
  virtual absl::StatusOr<WriteSummary> NameVersionIf(const std::string& name, uint64_t commit);
  virtual absl::StatusOr<WriteSummary> DropVersionIf(const std::string& name, uint64_t commit);

  // The commits after `since`, for which it waits so long if there is none yet. The columns are
  // those of Diff, and then commit. The rows of each commit lie between two without a quad, whose
  // change is "TX" and "TC". Fails with kOutOfRange if the commits are no longer kept.
  virtual absl::StatusOr<std::unique_ptr<Result>> Changes(uint64_t since, double wait_seconds = 0,
                                                          const std::stop_token& stop = {});

  // Drops all that neither the present state nor a version uses.
  virtual absl::StatusOr<WriteSummary> Compact();
};

}  // namespace etesian::client
