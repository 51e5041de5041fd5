#pragma once

#include <utility>

#include "absl/status/statusor.h"
#include "master/admission/metrics.h"
#include "runtime/memory/budget.h"
#include "runtime/mutex.h"
#include "runtime/stop_token.h"
#include "runtime/task_group.h"
#include "store/store.h"

namespace etesian {

// The store's work in the background: compacting it, and mending its files. Thread-safe.
class Maintenance {
 public:
  // The first three outlive it. Its work ends when `stop` stops, which must precede Finish.
  Maintenance(Store& store, const MemoryBudget& memory, Metrics& metrics, StopToken stop)
      : store_(store), memory_(memory), metrics_(metrics), stop_(std::move(stop)) {}

  // Each starts a loop.
  void KeepCompact();
  void KeepMended();

  // Returns the number of terms that it has freed.
  absl::StatusOr<uint64_t> Compact(Compaction kind, const StopToken& stop);

  // For a master with a lease, which compacts by itself only while it leads. That ends when `term`
  // stops, and a compaction with it. Waits for one that is under way.
  void CompactDuring(StopToken term);

  // For a standby: see Store::Imitate.
  absl::Status Imitate(StatePtr at, const StackImage& image, const StopToken& stop);

  // For when no writer is left: waits for the loops, and mends once more.
  void Finish();

 private:
  absl::Status CompactIfDue();
  absl::StatusOr<uint64_t> CompactLocked(Compaction kind, const StopToken& stop)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(compacting_);

  Store& store_;
  const MemoryBudget& memory_;
  Metrics& metrics_;
  const StopToken stop_;
  Mutex compacting_;  // Held throughout a compaction, as the store takes one at a time.
  StopToken term_ ABSL_GUARDED_BY(compacting_) = stop_;
  TaskGroup loops_;
};

}  // namespace etesian
