#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "sparql/algebra.h"
#include "store/loader.h"
#include "store/transaction.h"

namespace etesian {

// The requests that change the store. Each is atomic.

struct UpdateRequest {
  std::string text;
  std::string base_iri;
  std::optional<sparql::Dataset> dataset;  // Stands for USING and USING NAMED.
  std::optional<double> timeout_seconds;
};

struct LoadRequest {
  std::vector<LoadSource> sources;

  // The graph that all statements must be in, which the sources name too; empty for the default
  // graph. Without it, the request is about the whole dataset.
  std::optional<std::string> graph;

  bool replace = false;  // Whether the statements take the place of those there.
  std::string version;   // A name for the state that results, if it is to have one.

  std::vector<LoadedFile> files;  // To be remembered as loaded.
  // Ends a wait for the bytes of the sources, if the load is stopped. It may be called late.
  std::function<void(const absl::Status& reason)> interrupt;
};

struct NameVersionRequest {
  std::string name;
};

struct DropVersionRequest {
  std::string name;
};

using WriteRequest =
    std::variant<UpdateRequest, LoadRequest, NameVersionRequest, DropVersionRequest>;

struct LoadReport {
  uint64_t statements = 0;  // As read, repeats included.
  uint32_t documents = 0;
  SkippedStatements skipped;
};

struct WriteReport {
  CommitReport commit;
  LoadReport load;
  bool graph_existed = true;  // For a load into a named graph: whether it had any quad before.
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
