#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "exec/expression/compile.h"
#include "exec/expression/term_queues.h"
#include "exec/expression/value_pass.h"
#include "exec/rows/batch.h"

namespace etesian::expression {

// Runs a compiled expression over batches: first the id pass, then the value pass for the rows that
// it leaves. A batch costs at most one Resolve, and one Intern unless it makes much text.
class Program {
 public:
  Program(Compiled compiled, const ExpressionContext& context);
  Program(const Program&) = delete;
  Program& operator=(const Program&) = delete;

  // As in Evaluator, for Purpose::kCondition and Purpose::kValue.
  absl::Status Select(const Batch& batch, std::vector<uint32_t>* rows);
  absl::Status Evaluate(const Batch& batch, uint64_t first_solution, Id* out);

 private:
  // The result for one id of Compiled::only_column, or for one form.
  struct Memo {
    Id input = kUndecided;
    Id result = kUndecided;
    uint32_t row = 0;  // The row of this batch that computes `result`, while that is kUndecided.
  };

  static size_t PlaceOf(Id input) {
    return (input.bits() ^ input.bits() >> 32) * 0x9e3779b97f4a7c15 >> 32;
  }
  Memo& MemoFor(Id input) { return memos_[PlaceOf(input) & (memos_.size() - 1)]; }

  // For an expression of forms alone: writes each row's result, unless a form has not been seen.
  bool RecallForms(const Batch& batch, Id* out);

  // Gives each row of `out` that is kUndecided its result.
  absl::Status Decide(const Batch& batch, uint64_t first_solution, Id* out);

  // Takes out of `pending_` the rows whose input has been seen before.
  void LookUpMemos(const Id* inputs, Id* out);
  void StoreMemos(const Id* inputs, Id* out);

  // Grows `memos_`, or bypasses it for a time if it is full and seldom hits.
  void AdaptMemos();

  absl::Status Compute(uint64_t first_solution, Id* out);

  Compiled compiled_;
  TermResolver* terms_;
  const size_t most_text_;
  Workspace workspace_;
  ValuePass value_pass_{&workspace_};
  InternQueue results_;
  std::vector<uint32_t> pending_;                       // The rows for the value pass.
  std::vector<std::pair<uint32_t, uint32_t>> repeats_;  // A row, and the row whose result it gets.
  std::vector<Memo> memos_;                             // By hash of input; the newest wins.
  size_t looked_up_ = 0;  // Rows sought in `memos_` since it was last adapted.
  size_t computed_ = 0;   // Those of them that were not found.
  size_t paused_ = 0;     // Rows for which `memos_` is still to be bypassed.
  std::vector<Id> truths_;
  std::vector<Id> forms_;
};

}  // namespace etesian::expression
