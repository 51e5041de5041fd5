#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/read/input.h"
#include "store/load/statement_encoder.h"
#include "store/quads/quad_set.h"

namespace etesian {

// One input of a load.
struct LoadSource {
  std::unique_ptr<Input> input;
  std::string graph;  // Where statements that name no graph go. Empty for the default graph.
};

struct LoadContext {
  InternTerms intern;
  std::atomic<uint64_t>& next_blank;  // The number of the next new blank node.
  uint32_t threads = 1;

  // Called now and then, on any thread, with the bytes of quads held so far. An error ends the
  // load.
  std::function<absl::Status(uint64_t bytes)> check;
};

// What the sources say, as ids.
struct LoadedQuads {
  QuadSet quads;
  uint64_t statements = 0;  // Repeats included.
  uint32_t documents = 0;
  SkippedStatements skipped;
  QuadSet deleted;  // By a patch.
};

// Parses the sources. If any part is bad, returns the error that comes first in the input.
absl::StatusOr<LoadedQuads> LoadQuads(std::vector<LoadSource> sources, const LoadContext& context);

// Likewise for sources in RDF Patch. The last row about a quad decides.
absl::StatusOr<LoadedQuads> LoadPatch(std::vector<LoadSource> sources, const LoadContext& context);

}  // namespace etesian
