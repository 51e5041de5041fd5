#include "exec/scheduler.h"

#include <algorithm>
#include <cmath>
#include <ctime>
#include <utility>

#include "rdf/allocator.h"

namespace etesian {
namespace {

constexpr std::chrono::microseconds kTimeSlice{1000};

thread_local Scheduler::RunInline* current_scope = nullptr;

}  // namespace

std::chrono::nanoseconds ThreadTime() {
  timespec now{};
  clock_gettime(CLOCK_THREAD_CPUTIME_ID, &now);
  return std::chrono::seconds(now.tv_sec) + std::chrono::nanoseconds(now.tv_nsec);
}

Scheduler::RunInline::RunInline(Scheduler& scheduler)
    : scheduler_(scheduler), outer_(current_scope) {
  current_scope = this;
}

Scheduler::RunInline::~RunInline() {
  deadline_ = Clock::now() + kTimeSlice;
  size_t next = 0;
  for (; next < tasks_.size() && Clock::now() < deadline_; ++next)
    std::exchange(tasks_[next], nullptr)();
  current_scope = outer_;
  for (; next < tasks_.size(); ++next) scheduler_.Enqueue(std::move(tasks_[next]));
}

Scheduler::Scheduler(uint32_t threads) : thread_count_(threads) {
  for (uint32_t i = 0; i < threads; ++i) threads_.emplace_back([this] { Serve(); });
}

void Scheduler::Stop() {
  std::deque<Task> dropped;
  {
    const std::lock_guard lock(mutex_);
    stopping_ = true;
    dropped.swap(queue_);
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
}

void Scheduler::Submit(Task task) {
  if (current_scope != nullptr && &current_scope->scheduler_ == this) {
    current_scope->tasks_.push_back(std::move(task));
  } else {
    Enqueue(std::move(task));
  }
}

void Scheduler::Soon(Task action) {
  if (current_scope == nullptr) return action();
  current_scope->tasks_.push_back(std::move(action));
}

Clock::time_point Scheduler::Deadline() {
  const Clock::time_point end_of_slice = Clock::now() + kTimeSlice;
  return current_scope != nullptr ? std::min(end_of_slice, current_scope->deadline_) : end_of_slice;
}

bool Scheduler::HasIdleThread() const {
  const std::lock_guard lock(mutex_);
  return working_ + queue_.size() < thread_count_;
}

std::chrono::nanoseconds Scheduler::Backlog() const {
  const std::lock_guard lock(mutex_);
  return kTimeSlice * queue_.size() / thread_count_;
}

double Scheduler::Slowdown() const {
  // Old news fades, so that a worker which is being avoided gets another chance.
  constexpr std::chrono::duration<double> kMemory(10);
  const std::lock_guard lock(mutex_);
  const double excess = std::max(0.0, recent_wall_ns_ / std::max(recent_cpu_ns_, 1e6) - 1);
  return 1 + excess * std::exp(-(Clock::now() - last_measured_) / kMemory);
}

void Scheduler::Enqueue(Task task) {
  {
    const std::lock_guard lock(mutex_);
    if (stopping_) return;
    queue_.push_back(std::move(task));
  }
  wake_.notify_one();
}

void Scheduler::Serve() {
  constexpr double kRememberedCpuNs = 50e6;
  const auto has_news = [&] { return stopping_ || !queue_.empty(); };
  std::unique_lock lock(mutex_);
  while (true) {
    if (!wake_.wait_for(lock, kFreedMemoryKept, has_news)) {
      lock.unlock();
      ReleaseThreadMemory();
      lock.lock();
      wake_.wait(lock, has_news);
    }
    if (stopping_) return;
    Task task = std::move(queue_.front());
    queue_.pop_front();
    ++working_;
    lock.unlock();
    const Clock::time_point start = Clock::now();
    const std::chrono::nanoseconds cpu_before = ThreadTime();
    std::exchange(task, nullptr)();
    const double cpu = (ThreadTime() - cpu_before).count();
    const Clock::time_point end = Clock::now();
    // The system would let this thread run for several slices while one with a small query waits.
    if (end - start >= kTimeSlice) std::this_thread::yield();
    lock.lock();
    --working_;
    const double kept = kRememberedCpuNs / (kRememberedCpuNs + cpu);
    recent_cpu_ns_ = recent_cpu_ns_ * kept + cpu;
    recent_wall_ns_ = recent_wall_ns_ * kept + std::chrono::nanoseconds(end - start).count();
    last_measured_ = end;
  }
}

}  // namespace etesian
