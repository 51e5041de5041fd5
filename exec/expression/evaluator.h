#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "exec/rows/batch.h"
#include "rdf/term_resolver.h"
#include "runtime/stop_token.h"
#include "sparql/expression.h"

namespace etesian {

class TextOrder;
class TextOrders;

// What expressions need from the query that they are part of.
struct ExpressionContext {
  TermResolver* terms = nullptr;
  int64_t now_unix_micros = 0;  // The value of NOW(), the same on every node.
  StopToken stop;
  TextOrders* text_orders = nullptr;  // Null to compare text alone.

  // As TextOrders::For.
  std::shared_ptr<const TextOrder> OrderFor(std::span<const Id> column) const;
};

// Evaluates expressions a batch at a time. One evaluator serves one thread.
//
// A SPARQL type error is a value here: it rejects the row, or leaves the result unbound. A status
// reports only what must fail the query, such as a lost master or a stop.
class Evaluator {
 public:
  // Refuses what no row could evaluate, such as a function that Etesian does not know, by name.
  static absl::Status Check(const sparql::Expression& expression, const StopToken& stop = {});

  // `expression` has passed Check, holds no EXISTS, and outlives the evaluator. `columns` names the
  // columns of the batches to come; any other variable is unbound.
  static std::unique_ptr<Evaluator> Create(const sparql::Expression& expression,
                                           std::span<const Var> columns,
                                           const ExpressionContext& context);

  virtual ~Evaluator() = default;

  // Replaces `rows` by the positions, ascending, at which the effective boolean value is true.
  virtual absl::Status Select(const Batch& batch, std::vector<uint32_t>* rows) = 0;

  // Writes each row's value to `out`, which may be a column of `batch` that the expression does not
  // read. BNODE("x") gives one node for each `first_solution` + position, so that the evaluators
  // of one Extend agree when they are given the same number.
  virtual absl::Status Evaluate(const Batch& batch, uint64_t first_solution, Id* out) = 0;
};

}  // namespace etesian
