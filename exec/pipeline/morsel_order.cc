#include "exec/pipeline/morsel_order.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "exec/operators/streaming.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// How far the drivers may run ahead of the current morsel.
uint64_t MostRowsHeld(const SiteContext& context) {
  constexpr uint64_t kMostBatches = 256;
  constexpr size_t kShareOfMemory = 16;
  constexpr size_t kUsualRowBytes = 4 * sizeof(Id);
  const size_t bytes = BufferBytes(SIZE_MAX, kShareOfMemory * context.placement.shards());
  return std::clamp(bytes / kUsualRowBytes, context.batch_rows, kMostBatches * context.batch_rows);
}

// A round costs a message to each receiver, and may delay a limit by its length.
constexpr uint64_t kMostMorselsInRound = 64;

}  // namespace

class MorselOrder::Source final : public Operator {
 public:
  Source(MorselOrder& order, OperatorPtr source, bool has_rounds, Cursor& cursor)
      : order_(order), source_(std::move(source)), has_rounds_(has_rounds), cursor_(cursor) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (cursor_.drained) return Flow::kWait;
    if (cursor_.morsel) return Pull(out);

    // The first batch takes the morsel, which gets its number under the same lock.
    const MutexLock lock(order_.source_mutex_);
    ASSIGN_OR_RETURN(const Flow flow, Pull(out));
    if (flow != Flow::kRows) return flow;
    const Boundary boundary = source_->boundary();
    if (boundary == Boundary::kMorsel && out->rows() == 0) {
      cursor_.drained = false;  // No morsel: how often a sort gives no rows varies from run to run.
      return flow;
    }
    cursor_.morsel = order_.taken_++;
    cursor_.ends_round = has_rounds_ ? boundary == Boundary::kRound : EndsRoundByCount();
    return flow;
  }

 private:
  absl::StatusOr<Flow> Pull(Batch* out) {
    ASSIGN_OR_RETURN(const Flow flow, source_->Next(out));
    cursor_.drained = flow == Flow::kRows && source_->boundary() != Boundary::kNone;
    return flow;
  }

  bool EndsRoundByCount() ABSL_EXCLUSIVE_LOCKS_REQUIRED(order_.source_mutex_) {
    const uint64_t taken = order_.taken_;
    if (taken < order_.round_end_) return false;
    order_.round_end_ = taken + std::clamp<uint64_t>(taken / 2, 1, kMostMorselsInRound);
    return true;
  }

  MorselOrder& order_;
  const OperatorPtr source_;
  const bool has_rounds_;
  Cursor& cursor_;
};

class MorselOrder::Driver final : public Operator {
 public:
  Driver(MorselOrder& order, const std::function<OperatorPtr(Cursor*)>& open)
      : order_(order), rows_(open(&cursor_)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (IsTooFarAhead()) {
      // It looks again after asking to be woken, so that no wake-up is lost.
      order_.driver_waits_ = true;
      if (IsTooFarAhead()) return Flow::kWait;
    }
    ASSIGN_OR_RETURN(const Flow flow, rows_->Next(out));
    if (flow == Flow::kRows) {
      if (out->rows() > 0) RETURN_IF_ERROR(Put(out));
      return NoRowsYet(out);
    }
    if (!cursor_.drained) return flow;
    // An operator passes on a wait only when it has given all its rows.
    const Cursor done = std::exchange(cursor_, {});
    held_.ends_round = done.ends_round;
    RETURN_IF_ERROR(order_.Finish(*done.morsel, std::exchange(held_, {})));
    return flow == Flow::kEnd ? flow : NoRowsYet(out);
  }

 private:
  bool HasCurrentMorsel() const { return cursor_.morsel == order_.current_morsel_.load(); }
  bool IsTooFarAhead() const { return order_.held_ >= order_.most_held_ && !HasCurrentMorsel(); }

  absl::Status Put(Batch* batch) {
    if (HasCurrentMorsel()) {
      RETURN_IF_ERROR(order_.WriteHeld(&held_));
      return order_.Write(batch);
    }
    order_.held_ += batch->rows();
    CopyRange(*batch, AllColumns(batch->width()), 0, batch->rows(), &held_.batches.emplace_back());
    return absl::OkStatus();
  }

  MorselOrder& order_;
  Cursor cursor_;
  const OperatorPtr rows_;
  Output held_;
};

MorselOrder::MorselOrder(std::shared_ptr<Destination> destination,
                         const std::function<OperatorPtr(OperatorPtr)>& open_tail,
                         const SiteContext& context)
    : destination_(std::move(destination)),
      wake_(context.wake),
      most_held_(MostRowsHeld(context)),
      sink_(destination_->OpenSink()),
      tail_(open_tail(MakeFeed(&tail_input_))) {}

OperatorPtr MorselOrder::OpenDriver(const std::function<OperatorPtr(Cursor*)>& open) {
  return std::make_unique<Driver>(*this, open);
}

OperatorPtr MorselOrder::OpenSource(OperatorPtr source, bool has_rounds, Cursor* cursor) {
  return std::make_unique<Source>(*this, std::move(source), has_rounds, *cursor);
}

absl::Status MorselOrder::Write(Batch* batch) {
  std::swap(*batch, tail_input_);
  while (!tail_ended_) {
    ASSIGN_OR_RETURN(const Flow flow, tail_->Next(&tail_output_));
    if (flow == Flow::kWait) break;
    if (flow == Flow::kEnd) {
      tail_ended_ = true;
    } else if (tail_output_.rows() > 0) {
      sink_->Put(tail_output_);
      unflushed_ = true;
    }
  }
  return absl::OkStatus();
}

absl::Status MorselOrder::WriteHeld(Output* output) {
  for (Batch& batch : output->batches) {
    held_ -= batch.rows();
    RETURN_IF_ERROR(Write(&batch));
  }
  output->batches.clear();
  return absl::OkStatus();
}

absl::Status MorselOrder::Finish(uint64_t morsel, Output output) {
  MutexLock lock(finished_mutex_);
  if (morsel != current_morsel_) {
    finished_[morsel] = std::move(output);
    return absl::OkStatus();
  }
  // This driver also writes the following morsels that are finished already.
  for (bool finished = true; finished;) {
    lock.unlock();
    RETURN_IF_ERROR(WriteHeld(&output));
    if (output.ends_round && !tail_ended_) {
      sink_->Flush();
      unflushed_ = false;
    }
    lock.lock();
    auto next = finished_.extract(++current_morsel_);
    finished = !next.empty();
    if (finished) output = std::move(next.mapped());
  }
  lock.unlock();
  if (driver_waits_.exchange(false)) wake_();
  return absl::OkStatus();
}

absl::Status MorselOrder::Complete() {
  if (unflushed_) sink_->Flush();
  return destination_->Complete();
}

}  // namespace etesian
