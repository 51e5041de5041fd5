#pragma once

#include <cstdint>
#include <functional>
#include <memory>

#include "absl/status/status.h"
#include "runtime/memory/limits.h"
#include "runtime/memory/pool.h"
#include "runtime/task_group.h"

namespace etesian {

// How much of the memory that a process's data leaves is taken by its requests.
struct MemoryLoad {
  uint64_t room = 0;  // 0 if it is not known.
  uint64_t requests = 0;

  double fullness() const { return room > 0 ? static_cast<double>(requests) / room : 0; }
};

struct MemoryUsage {
  uint64_t limit = 0;
  uint64_t data = 0;  // All that is no request's.
  MemoryLoad load;
  uint64_t peak = 0;     // Of data and requests together.
  uint64_t waiting = 0;  // Requests in the queue.
  uint64_t spill = 0;    // In files now.
  uint64_t spilled = 0;  // Since the process began.
  uint64_t paged = 0;    // Stored data in files now.

  // Calls `visit` with the name, the help and the value of each metric. Counters end in _total.
  void ForEachMetric(const std::function<void(const char*, const char*, double)>& visit) const;
};

// The memory of a process, and the root of its pools. It counts what is allocated after it was
// made. Its pools may outlive it. Thread-safe.
class MemoryBudget {
 public:
  explicit MemoryBudget(MemoryLimits limits = {});
  ~MemoryBudget();

  // Makes the spill directory, if `limits` names one, and fails unless it can be used.
  static absl::Status PrepareSpilling(const MemoryLimits& limits);

  const MemoryLimits& limits() const;
  MemoryUsage usage() const;

  // `stop` is stopped, with kResourceExhausted, if the pool is refused memory.
  PoolPtr NewPool(PoolKind kind, StopSource stop = {}) const;

  // For a master: that of its fullest worker, by which heavy queries also wait their turn.
  void SetRemoteLoad(MemoryLoad load);

 private:
  const std::shared_ptr<MemoryArbiter> arbiter_;
  TaskGroup keeper_;
};

}  // namespace etesian
