#include "exec/pipeline/step_meter.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "runtime/mutex.h"

namespace etesian {
namespace {

class Metered final : public Operator {
 public:
  Metered(OperatorPtr inner, StepMeter* meter) : inner_(std::move(inner)), meter_(meter) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    const MemoryScope scope(meter_->memory());
    thread_local Clock::duration in_inputs{};
    const Clock::duration in_siblings = std::exchange(in_inputs, {});
    const Clock::time_point begin = Clock::now();
    absl::StatusOr<Flow> flow = inner_->Next(out);
    const Clock::time_point end = Clock::now();
    if (flow.ok() && *flow == Flow::kRows)
      meter_->Charge(begin, end, end - begin - in_inputs, out->rows());
    in_inputs = in_siblings + (end - begin);
    return flow;
  }

 private:
  const OperatorPtr inner_;
  StepMeter* const meter_;
};

}  // namespace

void StepMeter::Charge(Clock::time_point begin, Clock::time_point end, Clock::duration own,
                       uint64_t rows) {
  const MutexLock lock(mutex_);
  rows_ += rows;
  time_ += own;
  begin_ = std::min(begin_, begin);
  end_ = std::max(end_, end);
}

StepFigures StepMeter::Figures(Clock::time_point origin) const {
  const MutexLock lock(mutex_);
  if (begin_ > end_) return {};
  return {.rows = static_cast<double>(rows_),
          .time = time_,
          .begin = begin_ - origin,
          .end = end_ - origin,
          .memory = memory_ != nullptr
                        ? MemoryFigures{memory_->peak_bytes(), memory_->spilled_bytes()}
                        : MemoryFigures()};
}

OperatorPtr MakeMetered(OperatorPtr inner, StepMeter* meter) {
  return std::make_unique<Metered>(std::move(inner), meter);
}

}  // namespace etesian
