#pragma once

#include <chrono>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace etesian {

using Clock = std::chrono::steady_clock;

// The processor time that the calling thread has had.
std::chrono::nanoseconds ThreadTime();

// Runs the tasks of all queries of a process, in turn, on one thread a core. A task never waits for
// another: it returns by Deadline(), and is submitted again when it can go on. Thread-safe.
class Scheduler {
 public:
  using Task = std::function<void()>;

  // Waking another thread takes longer than a small query does. While one of these exists, the
  // tasks that its thread submits are kept back. Its destructor runs them, and those that they
  // submit, for one time slice, and hands the rest to the pool.
  class RunInline {
   public:
    explicit RunInline(Scheduler& scheduler);
    RunInline(const RunInline&) = delete;
    ~RunInline();

   private:
    friend class Scheduler;

    Scheduler& scheduler_;
    RunInline* const outer_;
    std::vector<Task> tasks_;
    Clock::time_point deadline_ = Clock::time_point::max();
  };

  explicit Scheduler(uint32_t threads);
  ~Scheduler() { Stop(); }

  // Waits for the running tasks, and drops all others, now and later.
  void Stop();

  uint32_t threads() const { return thread_count_; }

  void Submit(Task task);

  // As Submit, but for the pool even under RunInline.
  void Enqueue(Task task);

  // Whether a task for the pool would start at once.
  bool HasIdleThread() const;

  // Runs a brief action at once, or under RunInline after the tasks submitted so far.
  static void Soon(Task action);

  // When a task that starts now on this thread should return.
  static Clock::time_point Deadline();

  // How long a task submitted now would wait for a thread, judging by those in the queue.
  std::chrono::nanoseconds Backlog() const;

  // How many times as long as the processor time that they got, recent tasks have taken. It is
  // above 1 when the machine is shared or throttled.
  double Slowdown() const;

 private:
  void Serve();

  const uint32_t thread_count_;
  mutable std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<Task> queue_;
  uint32_t working_ = 0;
  bool stopping_ = false;
  double recent_wall_ns_ = 0;
  double recent_cpu_ns_ = 0;
  Clock::time_point last_measured_;
  std::vector<std::thread> threads_;
};

}  // namespace etesian
