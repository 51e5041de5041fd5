#pragma once

#include <atomic>
#include <functional>
#include <list>
#include <mutex>
#include <thread>

namespace etesian {

// Runs each task on a thread of its own. It is for work that waits, or that is too long for the
// Scheduler's slices. Thread-safe.
class TaskThreads {
 public:
  ~TaskThreads() { Join(); }

  // Does nothing, and returns false, once Join has been called.
  bool Run(std::function<void()> task);

  // Waits for every task.
  void Join();

 private:
  struct Running {
    std::atomic<bool> done = false;
    std::jthread thread;
  };

  std::mutex mutex_;
  std::list<Running> running_;
  bool joining_ = false;
};

}  // namespace etesian
