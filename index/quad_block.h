#pragma once

#include <cstdint>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "rdf/id.h"

namespace etesian {

// The columns of some quads that share a predicate.
struct QuadRun {
  std::vector<Id> subjects;
  std::vector<Id> objects;
  std::vector<Id> graphs;  // Id::None() for the default graph.

  void Add(Id subject, Id object, Id graph) {
    subjects.push_back(subject);
    objects.push_back(object);
    graphs.push_back(graph);
  }

  void Clear() {
    for (auto* column : {&subjects, &objects, &graphs}) column->clear();
  }
};

// A QuadRun, packed. It is the unit in which quads are loaded, and streamed to workers.
// Blocks are in no order, and may repeat a quad.
struct QuadBlock {
  static constexpr uint32_t kMaxQuads = 1 << 16;

  Id predicate{};
  uint32_t quads = 0;
  std::string columns;

  // `run` has at most kMaxQuads quads.
  static QuadBlock Pack(Id predicate, const QuadRun& run);

  // Replaces the content of `run`.
  absl::Status Unpack(QuadRun* run) const;
};

}  // namespace etesian
