#include "exec/expression/program.h"

#include <algorithm>
#include <bit>

#include "exec/expression/id_pass.h"
#include "rdf/status_macros.h"

namespace etesian::expression {
namespace {

// Few enough to stay in the second-level cache, so that a miss costs little beside a Resolve.
constexpr size_t kMaxMemos = 1 << 14;

}  // namespace

Program::Program(Compiled compiled, const ExpressionContext& context)
    : compiled_(std::move(compiled)), terms_(context.terms) {
  workspace_.now_unix_micros = context.now_unix_micros;
}

absl::Status Program::Run(const Batch& batch, uint64_t first_solution, Id* out) {
  RunIdPass(compiled_.root, batch);
  const IdColumn ids = compiled_.root.ids;
  pending_.clear();
  for (size_t row = 0, rows = batch.rows(); row < rows; ++row) {
    out[row] = ids[row];
    if (out[row] == kUndecided) pending_.push_back(row);
  }
  if (pending_.empty()) return absl::OkStatus();
  if (!compiled_.only_column) return Compute(first_solution, out);

  const Id* inputs = batch.data(*compiled_.only_column);
  Recall(inputs, out);
  if (absl::Status status = Compute(first_solution, out); !status.ok()) {
    memos_.clear();
    return status;
  }
  Remember(inputs, out);
  return absl::OkStatus();
}

void Program::Recall(const Id* inputs, Id* out) {
  if (memos_.size() < kMaxMemos && memos_.size() < 2 * std::max(computed_, pending_.size())) {
    const size_t wanted = 4 * std::max(computed_, pending_.size());
    memos_.assign(std::min(kMaxMemos, std::bit_ceil(wanted)), Memo());
    computed_ = 0;
  }
  repeats_.clear();
  size_t kept = 0;
  for (const uint32_t row : pending_) {
    Memo& memo = MemoFor(inputs[row]);
    if (memo.input != inputs[row]) {
      memo = {.input = inputs[row], .row = row};
      pending_[kept++] = row;
    } else if (memo.result == kUndecided) {
      repeats_.emplace_back(row, memo.row);
    } else {
      out[row] = memo.result;
    }
  }
  pending_.resize(kept);
  computed_ += kept;
}

void Program::Remember(const Id* inputs, Id* out) {
  for (const uint32_t row : pending_) MemoFor(inputs[row]) = {inputs[row], out[row]};
  for (const auto& [row, source] : repeats_) out[row] = out[source];
}

absl::Status Program::Compute(uint64_t first_solution, Id* out) {
  workspace_.arena.Clear();
  results_.Clear();
  RETURN_IF_ERROR(value_pass_.Prepare(compiled_.root, pending_, terms_));
  for (const uint32_t row : pending_) {
    workspace_.solution = first_solution + row;
    results_.Store(value_pass_.Evaluate(compiled_.root, row), &out[row]);
    if (!workspace_.failure.ok()) return std::exchange(workspace_.failure, absl::OkStatus());
  }
  return results_.Flush(terms_);
}

}  // namespace etesian::expression
