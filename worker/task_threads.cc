#include "worker/task_threads.h"

#include <functional>
#include <list>
#include <mutex>
#include <thread>
#include <utility>

namespace etesian {

bool TaskThreads::Run(std::function<void()> task) {
  const std::lock_guard lock(mutex_);
  if (joining_) return false;
  running_.remove_if([](const Running& earlier) { return earlier.done.load(); });
  Running& running = running_.emplace_back();
  running.thread = std::jthread([&running, task = std::move(task)]() mutable {
    std::exchange(task, nullptr)();
    running.done = true;
  });
  return true;
}

void TaskThreads::Join() {
  std::list<Running> running;
  const std::lock_guard lock(mutex_);
  joining_ = true;
  running.swap(running_);
}

}  // namespace etesian
