#include "exec/operators/overflow.h"

#include "runtime/status_macros.h"

namespace etesian {

absl::Status Overflow::Share::Put(const Batch& rows) {
  if (sink_ == nullptr) {
    Overflow& all = overflow_;
    const MutexLock lock(all.mutex_);
    // A driver that begins after the others have ended finds every source empty.
    if (all.closed_) return absl::InternalError("rows arrived after the end of their step");
    if (all.parts_ == nullptr)
      all.parts_ = std::make_unique<RadixPartitions>(all.width_, all.key_, all.how_, all.context_);
    all.any_ = true;
    parts_ = all.parts_.get();
    sink_ = parts_->OpenSink();
  }
  sink_->Put(rows);
  return parts_->status();
}

void Overflow::Share::Finish() {
  if (sink_ != nullptr) std::exchange(sink_, nullptr)->Flush();
  finished_ = true;
  if (--overflow_.writers_ == 0 && overflow_.any_) overflow_.context_.wake();
}

absl::StatusOr<Flow> Overflow::Share::Next(const RadixPartitions::Step& step, Batch* out) {
  if (reader_ == nullptr) {
    Overflow& all = overflow_;
    // Whoever sets rows aside later will also take them up.
    if (!all.any_) return Flow::kEnd;
    const MutexLock lock(all.mutex_);
    if (!all.closed_ && all.writers_ > 0) return Flow::kWait;
    if (!std::exchange(all.closed_, true)) all.outcome_ = all.parts_->Complete();
    RETURN_IF_ERROR(all.outcome_);
    reader_ = all.parts_->OpenReader(step);
  }
  return reader_->Next(out);
}

}  // namespace etesian
