#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

// A client of a master's gRPC port. Errors have the codes that proto/etesian.proto lists.
namespace etesian::client {

enum class TermKind : uint8_t { kUnbound, kBlank, kIri, kLiteral };

// An RDF term, whose text belongs to the Result that it came from.
struct Term {
  TermKind kind = TermKind::kUnbound;
  std::string_view text;      // The IRI, the label without "_:", or the lexical form.
  std::string_view datatype;  // Empty for xsd:string, and for a literal with a language.
  std::string_view language;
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
  kGraph,      // Subject, predicate and object.
};

// The result of a running query, which advances only as fast as it is read. Destroying it cancels
// the query. Not thread-safe.
class Result {
 public:
  virtual ~Result() = default;

  virtual ResultKind kind() const = 0;
  virtual const std::vector<std::string>& columns() const = 0;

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
};

// Thread-safe. Its calls share one connection, which is made when first needed and again when lost.
class Client {
 public:
  // `address` is HOST:PORT.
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

}  // namespace etesian::client
