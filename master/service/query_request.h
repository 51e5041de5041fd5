#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "dataflow/compile.h"
#include "rdf/write/result_writer.h"
#include "runtime/status_macros.h"
#include "runtime/stop_token.h"
#include "sparql/algebra.h"
#include "sparql/parameters.h"

namespace etesian {

enum class QueryMode : uint8_t {
  kAnswer,   // Run the query and return its rows.
  kExplain,  // Only plan it.
  kAnalyze,  // Run it, drop its rows, and add the actual figures to the plan.
};

inline QueryMode ModeOf(bool explain, bool analyze) {
  if (analyze) return QueryMode::kAnalyze;
  return explain ? QueryMode::kExplain : QueryMode::kAnswer;
}

using ScriptOptions = dataflow::CompileOptions;

struct QueryRequest {
  std::string text;
  std::string base_iri;
  std::optional<sparql::Dataset> dataset;  // Replaces the query's FROM and FROM NAMED.
  std::string planner;                     // Empty for the default.
  std::optional<double> timeout_seconds;
  QueryMode mode = QueryMode::kAnswer;
  std::string version;                  // Empty for the present state.
  std::optional<ScriptOptions> script;  // If the text is a dataflow script.
  std::vector<sparql::Parameter> parameters;
  sparql::SolutionModifiers modifiers;
};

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

  // The commit that it reads. Of changes it is the last, and known once Next has rows or has ended.
  virtual uint64_t commit() const { return 0; }

  // What a person may not expect of the result.
  virtual std::vector<std::string> warnings() const { return {}; }

  virtual ResultKind kind() const = 0;
  virtual const std::vector<std::string>& variables() const = 0;

  // On kRows, `block` holds the next rows, valid until the next call. After an error, the rows
  // returned so far are not the whole answer.
  virtual absl::StatusOr<State> Next(RowBlock* block) = 0;

  // As Next, but appends the text of the rows to `out`. `block` is for the cursor's use. A caller
  // keeps to one of the two, and to one writer, which it finishes itself.
  virtual absl::StatusOr<State> NextText(ResultWriter& writer, RowBlock* block, std::string* out) {
    ASSIGN_OR_RETURN(const State state, Next(block));
    if (state == State::kRows) RETURN_IF_ERROR(writer.Write(*block, out));
    return state;
  }

  // After kWait: has `ready` called once, when Next is worth calling again. It may be called on any
  // thread, at once, or even just after the cursor is destroyed, and must only signal or post.
  virtual void NotifyWhenReady(std::function<void()> ready) = 0;

  // Has `action` called, on any thread, if the request is cancelled or times out while the result
  // lives. A front end that is waiting for its client then knows to let go of the cursor.
  virtual StopHandle OnStop(const StopAction& /*action*/) { return nullptr; }

  // After kEnd under kExplain or kAnalyze: the plan, as JSON.
  virtual std::string Explanation() const = 0;
};

}  // namespace etesian
