#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "master/service/omissions.h"
#include "master/service/precondition.h"
#include "runtime/stop_token.h"
#include "sparql/algebra.h"
#include "sparql/parameters.h"
#include "store/load/loader.h"
#include "store/transaction.h"

namespace etesian {

// The requests that change the store. Each is atomic.

struct UpdateRequest {
  std::string text;
  std::string base_iri;
  std::optional<sparql::Dataset> dataset;  // Stands for USING and USING NAMED.
  std::optional<double> timeout_seconds;
  std::vector<sparql::Parameter> parameters;
  Precondition precondition;
};

struct LoadRequest {
  std::vector<LoadSource> sources;
  std::optional<uint64_t> text_bytes;  // Of them all, if they have arrived already.

  // The graph that all statements must be in, which the sources name too; empty for the default
  // graph. Without it, the request is about the whole dataset.
  std::optional<std::string> graph;

  bool replace = false;  // Whether the statements take the place of those there.
  bool patch = false;    // Whether the sources are in RDF Patch.
  std::string version;   // A name for the state that results, if it is to have one.

  std::vector<LoadedFile> files;  // To be remembered as loaded.
  // Ends a wait for the bytes of the sources, if the load is stopped. It may be called late.
  StopAction on_stop;

  // For the report. The sources add to it, if they were given to NoteOmissions.
  std::shared_ptr<Omissions> omissions = std::make_shared<Omissions>();
  Precondition precondition;  // Its target is `graph`.
};

struct NameVersionRequest {
  std::string name;
  Precondition precondition;
};

struct DropVersionRequest {
  std::string name;
  Precondition precondition;
};

// Frees all that neither the present state nor a version uses, and ends once no reader has it. It
// makes no commit.
struct CompactRequest {
  Precondition precondition;
};

using WriteRequest = std::variant<UpdateRequest, LoadRequest, NameVersionRequest,
                                  DropVersionRequest, CompactRequest>;

struct LoadReport {
  uint64_t statements = 0;  // As read, repeats included.
  uint32_t documents = 0;
  SkippedStatements skipped;
};

struct WriteReport {
  CommitReport commit;
  LoadReport load;
  // For a load into a named graph: whether it had any quad before, and whether it has any now.
  bool graph_existed = true;
  bool graph_exists = true;
  std::vector<std::string> warnings;    // What a person may not expect of the outcome.
  std::optional<uint64_t> freed_terms;  // By a compaction.
};

// A write under way. Destroying it abandons the write, unless that is being committed already.
class PendingWrite {
 public:
  virtual ~PendingWrite() = default;

  // Nothing until it has ended. An OK outcome is durable, and visible to every later query.
  virtual std::optional<absl::StatusOr<WriteReport>> Outcome() = 0;

  // Has `ready` called once, on any thread, when there is an outcome. It must only signal or post.
  virtual void NotifyWhenReady(std::function<void()> ready) = 0;
};

}  // namespace etesian
