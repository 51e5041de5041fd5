#pragma once

#include <condition_variable>
#include <cstddef>
#include <cstdint>
#include <functional>

#include "runtime/mutex.h"

// A process has two executors. The Scheduler runs queries, in slices that never block. This one is
// for work that blocks or is not sliced: writes, loads, indexing, calls to other servers and event
// loops. It is one pool that gives each task a thread at once, and lets idle threads go. Its
// threads take no signals.
namespace etesian {

// Some tasks of that pool, which can be awaited together. Thread-safe.
class TaskGroup {
 public:
  ~TaskGroup() { Join(); }

  // The task has the caller's memory pool. Does nothing, and returns false, once Join has been
  // called.
  bool Run(std::function<void()> task);

  // Waits until every task has ended and has been destroyed.
  void Join();

 private:
  Mutex mutex_;
  std::condition_variable ended_;
  size_t running_ ABSL_GUARDED_BY(mutex_) = 0;
  bool joining_ ABSL_GUARDED_BY(mutex_) = false;
};

// `requested`, or the number of cores that this process may use if that is 0.
uint32_t ThreadCount(uint32_t requested);

// Calls body(0) to body(count - 1), starting them in order, on up to `threads` threads of which the
// caller's is one.
void ParallelFor(uint32_t threads, size_t count, const std::function<void(size_t)>& body);

}  // namespace etesian
