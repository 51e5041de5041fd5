#include "exec/expression/program.h"

#include <algorithm>
#include <bit>

#include "exec/expression/id_pass.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian::expression {
namespace {

// Few enough to stay in the second-level cache, so that a miss costs little beside a Resolve.
constexpr size_t kMaxMemos = 1 << 14;

// There are more if ids recur, and keep taking one another's places.
constexpr size_t kMostMemoBytes = 8 << 20;

// The text of earlier rows is let go once there is so much.
constexpr size_t kMostTextHeld = 4 << 20;

// Replaces `rows` by those at which `ids` is true. Returns whether all were booleans or errors.
bool SelectTrue(IdOperand ids, size_t size, std::vector<uint32_t>* rows) {
  rows->resize(size);
  uint32_t* const out = rows->data();
  size_t count = 0;
  size_t others = 0;
  for (size_t row = 0; row < size; ++row) {
    const Id id = ids[row];
    out[count] = row;
    count += id == Id::Boolean(true) ? 1 : 0;
    others += id.bound() && id.kind() != IdKind::kBoolean ? 1 : 0;
  }
  rows->resize(count);
  return others == 0;
}

}  // namespace

Program::Program(Compiled compiled, const ExpressionContext& context)
    : compiled_(std::move(compiled)),
      terms_(context.terms),
      most_text_(BufferBytes(kMostTextHeld, /*share=*/64)),
      workspace_{.stop = context.stop, .now_unix_micros = context.now_unix_micros} {}

absl::Status Program::Select(const Batch& batch, std::vector<uint32_t>* rows) {
  if (compiled_.only_form) truths_.resize(batch.rows());
  if (RecallForms(batch, truths_.data())) {
    SelectTrue(IdOperand::Each(truths_.data()), batch.rows(), rows);
    return absl::OkStatus();
  }
  RETURN_IF_ERROR(RunIdPass(compiled_.root, batch, workspace_.stop));
  const IdOperand ids = compiled_.root.ids;
  if (SelectTrue(ids, batch.rows(), rows)) return absl::OkStatus();
  truths_.resize(batch.rows());
  for (size_t row = 0; row < truths_.size(); ++row) {
    truths_[row] = ids[row].kind() == IdKind::kBoolean ? ids[row] : kUndecided;
  }
  // Keeps the blank nodes that a condition makes apart from those of any Extend.
  constexpr uint64_t kUnnumbered = ~uint64_t{0} << 32;
  RETURN_IF_ERROR(Decide(batch, kUnnumbered, truths_.data()));
  SelectTrue(IdOperand::Each(truths_.data()), batch.rows(), rows);
  return absl::OkStatus();
}

absl::Status Program::Evaluate(const Batch& batch, uint64_t first_solution, Id* out) {
  if (RecallForms(batch, out)) return absl::OkStatus();
  RETURN_IF_ERROR(RunIdPass(compiled_.root, batch, workspace_.stop));
  const IdOperand ids = compiled_.root.ids;
  for (size_t row = 0, rows = batch.rows(); row < rows; ++row) out[row] = ids[row];
  return Decide(batch, first_solution, out);
}

bool Program::RecallForms(const Batch& batch, Id* out) {
  if (!compiled_.only_form || memos_.empty() || paused_ > 0) return false;
  terms_->FormsOf(batch.column(*compiled_.only_column), out);
  const Memo* const memos = memos_.data();
  const size_t mask = memos_.size() - 1;
  for (Id& form : std::span(out, batch.rows())) {
    const Memo& memo = memos[PlaceOf(form) & mask];
    if (memo.input != form) return false;
    form = memo.result;
  }
  return true;
}

absl::Status Program::Decide(const Batch& batch, uint64_t first_solution, Id* out) {
  pending_.resize(batch.rows());
  size_t count = 0;
  for (size_t row = 0; row < pending_.size(); ++row) {
    pending_[count] = row;
    count += out[row] == kUndecided ? 1 : 0;
  }
  pending_.resize(count);
  if (count == 0) return absl::OkStatus();
  if (!compiled_.only_column || paused_ > 0) {
    paused_ -= std::min(paused_, count);
    return Compute(first_solution, out);
  }

  AdaptMemos();
  const Id* inputs = batch.data(*compiled_.only_column);
  if (compiled_.only_form) {
    forms_.resize(batch.rows());
    terms_->FormsOf({inputs, batch.rows()}, forms_.data());
    inputs = forms_.data();
  }
  LookUpMemos(inputs, out);
  if (absl::Status status = Compute(first_solution, out); !status.ok()) {
    memos_.clear();
    return status;
  }
  StoreMemos(inputs, out);
  return absl::OkStatus();
}

void Program::AdaptMemos() {
  const size_t load = std::max(computed_, pending_.size());
  if (memos_.size() < kMaxMemos && memos_.size() < 2 * load) {
    memos_.assign(std::min(kMaxMemos, std::bit_ceil(4 * load)), Memo());
    looked_up_ = computed_ = 0;
  } else if (looked_up_ >= 2 * std::max(kMaxMemos, memos_.size())) {
    const bool may_grow =
        4 * memos_.size() * sizeof(Memo) <= BufferBytes(kMostMemoBytes, /*share=*/256);
    // A few hits in a table that is too small promise many in a larger one.
    if (looked_up_ - computed_ < looked_up_ / (may_grow ? 32 : 8)) {
      paused_ = 16 * looked_up_;
    } else if (computed_ > looked_up_ / 32 && may_grow) {
      memos_.assign(4 * memos_.size(), Memo());
    }
    looked_up_ = computed_ = 0;
  }
}

void Program::LookUpMemos(const Id* inputs, Id* out) {
  looked_up_ += pending_.size();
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

void Program::StoreMemos(const Id* inputs, Id* out) {
  for (const uint32_t row : pending_) MemoFor(inputs[row]) = {inputs[row], out[row]};
  for (const auto& [row, source] : repeats_) out[row] = out[source];
}

absl::Status Program::Compute(uint64_t first_solution, Id* out) {
  workspace_.arena.Clear();
  size_t kept = workspace_.arena.bytes();
  results_.Clear();
  RETURN_IF_ERROR(value_pass_.Prepare(compiled_.root, pending_, terms_));
  for (const uint32_t row : pending_) {
    workspace_.solution = first_solution + row;
    const Value& value = value_pass_.Evaluate(compiled_.root, row);
    if (workspace_.stop.stopped()) return workspace_.stop.Check();
    if (compiled_.purpose == Purpose::kCondition) {
      out[row] = Id::Boolean(Truth(value).value_or(false));
    } else {
      results_.Store(value, &out[row]);
    }
    if (!workspace_.failure.ok()) return std::exchange(workspace_.failure, absl::OkStatus());
    if (workspace_.arena.bytes() - kept > most_text_) [[unlikely]] {
      RETURN_IF_ERROR(results_.Flush(terms_));
      workspace_.arena.Clear();
      kept = workspace_.arena.bytes();
    }
  }
  RETURN_IF_ERROR(CheckMemory());
  return results_.Flush(terms_);
}

}  // namespace etesian::expression
