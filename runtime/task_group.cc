#include "runtime/task_group.h"

#include <sched.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <csignal>
#include <deque>
#include <thread>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "runtime/cgroup.h"
#include "runtime/memory/pool.h"

namespace etesian {
namespace {

class BlockingPool {
 public:
  // It is never destroyed, as idle threads may outlast main.
  static BlockingPool& Instance() {
    static BlockingPool& pool = *new BlockingPool;
    return pool;
  }

  void Submit(std::function<void()> task) {
    MutexLock lock(mutex_);
    if (idle_ > queue_.size()) {
      queue_.push_back(std::move(task));
      return submitted_.notify_one();
    }
    lock.unlock();
    // A thread starts with the signal mask of its maker.
    sigset_t all;
    sigset_t own;
    sigfillset(&all);
    for (const int fault : {SIGSEGV, SIGBUS, SIGFPE, SIGILL}) sigdelset(&all, fault);
    pthread_sigmask(SIG_BLOCK, &all, &own);
    const absl::Cleanup restore = [&] { pthread_sigmask(SIG_SETMASK, &own, nullptr); };
    std::thread(&BlockingPool::Serve, this, std::move(task)).detach();
  }

 private:
  void Serve(std::function<void()> task) {
    // Short, because the allocator holds on to a thread's free memory until the thread ends.
    constexpr std::chrono::milliseconds kLongestIdle{50};
    while (true) {
      std::exchange(task, nullptr)();
      MutexLock lock(mutex_);
      ++idle_;
      submitted_.wait_for(lock, kLongestIdle,
                          [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) { return !queue_.empty(); });
      --idle_;
      if (queue_.empty()) return;
      task = std::move(queue_.front());
      queue_.pop_front();
    }
  }

  Mutex mutex_;
  std::condition_variable submitted_;
  std::deque<std::function<void()>> queue_ ABSL_GUARDED_BY(mutex_);  // No longer than idle_.
  size_t idle_ ABSL_GUARDED_BY(mutex_) = 0;
};

}  // namespace

bool TaskGroup::Run(std::function<void()> task) {
  const MutexLock lock(mutex_);
  if (joining_) return false;
  BlockingPool::Instance().Submit([this, task = std::move(task), pool = CurrentPool()]() mutable {
    {
      const MemoryScope scope(std::exchange(pool, nullptr));
      std::exchange(task, nullptr)();
    }
    const MutexLock relock(mutex_);
    if (--running_ == 0) ended_.notify_all();
  });
  ++running_;
  return true;
}

void TaskGroup::Join() {
  MutexLock lock(mutex_);
  joining_ = true;
  while (running_ > 0) ended_.wait(lock);
}

uint32_t ThreadCount(uint32_t requested) {
  if (requested != 0) return requested;
  cpu_set_t allowed;
  const uint32_t cores = sched_getaffinity(0, sizeof allowed, &allowed) == 0
                             ? CPU_COUNT(&allowed)
                             : std::max(1U, std::thread::hardware_concurrency());
  return std::min(cores, ProcessCgroupLimits().cores.value_or(cores));
}

void ParallelFor(uint32_t threads, size_t count, const std::function<void(size_t)>& body) {
  std::atomic<size_t> next = 0;
  const auto work = [&] {
    for (size_t i = next++; i < count; i = next++) body(i);
  };
  TaskGroup others;
  for (size_t i = 1; i < std::min<size_t>(threads, count); ++i) others.Run(work);
  work();
}

}  // namespace etesian
