#pragma once

#include <cstdint>
#include <span>

#include "absl/status/status.h"
#include "exec/expression/node.h"
#include "exec/expression/term_queues.h"
#include "rdf/term_resolver.h"

namespace etesian::expression {

// Evaluates, a row at a time, what the id pass left undecided.
class ValuePass {
 public:
  explicit ValuePass(Workspace* workspace) : workspace_(workspace) {}

  // Resolves, in one call, every term that `root` may read at `rows`, which ascend.
  absl::Status Prepare(Node& root, std::span<const uint32_t> rows, TermResolver* terms);

  // Takes a prepared row, or any row if the node reads no column. The result lasts until the next
  // call, and its text until the next Prepare or until the workspace is cleared.
  const Value& Evaluate(Node& node, uint32_t row);

 private:
  void Request(Node& node, std::span<const uint32_t> rows);

  const Value& Form(Node& node, uint32_t row);
  Value Connective(Node& node, uint32_t row, bool winner);
  Value In(Node& node, uint32_t row, bool found);
  Value Apply(Node& node, uint32_t row);

  Workspace* workspace_;
  ResolveQueue resolved_;
};

}  // namespace etesian::expression
