#pragma once

#include <cstdint>
#include <memory>
#include <utility>

#include "exec/operators/operator.h"
#include "runtime/mutex.h"
#include "runtime/scheduler.h"

namespace etesian {

// What one step has done on one site, over all threads. Thread-safe.
class StepMeter {
 public:
  // What the step allocates is counted in a pool of its own, below `site`.
  void CountMemoryBelow(PoolPtr site) { memory_ = std::make_shared<MemoryPool>(std::move(site)); }
  const PoolPtr& memory() const { return memory_; }

  // Notes a stretch of time in which the step had work, of which `own` was not that of its inputs.
  void Charge(Clock::time_point begin, Clock::time_point end, Clock::duration own, uint64_t rows);
  // With its begin and end counted from `origin`.
  StepFigures Figures(Clock::time_point origin) const;

 private:
  PoolPtr memory_;
  mutable Mutex mutex_;
  uint64_t rows_ ABSL_GUARDED_BY(mutex_) = 0;
  Clock::duration time_ ABSL_GUARDED_BY(mutex_){};
  Clock::time_point begin_ ABSL_GUARDED_BY(mutex_) = Clock::time_point::max();
  Clock::time_point end_ ABSL_GUARDED_BY(mutex_);
};

// `inner`, charged to `meter`.
OperatorPtr MakeMetered(OperatorPtr inner, StepMeter* meter);

}  // namespace etesian
