#include "runtime/scheduler.h"

#include <algorithm>
#include <cmath>
#include <ctime>
#include <utility>

#include "runtime/memory/allocator.h"
#include "runtime/mutex.h"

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
  Run();
  current_scope = outer_;
}

void Scheduler::RunInline::Run() {
  deadline_ = Clock::now() + kTimeSlice;
  MutexLock lock(mutex_);
  while (started_ < tasks_.size() && Clock::now() < deadline_) {
    Task task = std::exchange(tasks_[started_++], nullptr);
    lock.unlock();
    std::exchange(task, nullptr)();
    lock.lock();
  }
  lock.unlock();
  Release();
}

void Scheduler::RunInline::Release() {
  MutexLock lock(mutex_);
  released_ = true;
  std::vector<Task> tasks = std::exchange(tasks_, {});
  const size_t started = started_;
  lock.unlock();
  for (size_t i = started; i < tasks.size(); ++i) scheduler_.Enqueue(std::move(tasks[i]));
}

void Scheduler::RunInline::Hold(Task task) {
  MutexLock lock(mutex_);
  if (!released_) return tasks_.push_back(std::move(task));
  lock.unlock();
  scheduler_.Enqueue(std::move(task));
}

Scheduler::Scheduler(uint32_t threads) : thread_count_(threads) {
  for (uint32_t i = 0; i < threads; ++i) threads_.emplace_back([this] { Serve(); });
}

void Scheduler::Stop() {
  std::deque<Task> dropped;
  {
    const MutexLock lock(mutex_);
    stopping_ = true;
    dropped.swap(queue_);
  }
  wake_.notify_all();
  for (std::thread& thread : threads_) thread.join();
  threads_.clear();
}

void Scheduler::Submit(Task task) {
  if (current_scope != nullptr && &current_scope->scheduler_ == this) {
    current_scope->Hold(std::move(task));
  } else {
    Enqueue(std::move(task));
  }
}

void Scheduler::Soon(Task action) {
  if (current_scope == nullptr) return action();
  current_scope->Hold(std::move(action));
}

Clock::time_point Scheduler::Deadline() {
  const Clock::time_point end_of_slice = Clock::now() + kTimeSlice;
  return current_scope != nullptr ? std::min(end_of_slice, current_scope->deadline_) : end_of_slice;
}

bool Scheduler::HasIdleThread() const {
  const MutexLock lock(mutex_);
  return working_ + queue_.size() < thread_count_;
}

std::chrono::nanoseconds Scheduler::Backlog() const {
  const MutexLock lock(mutex_);
  return kTimeSlice * queue_.size() / thread_count_;
}

double Scheduler::Slowdown() const {
  // Old measurements fade, so that a worker which is being avoided gets another chance.
  constexpr std::chrono::duration<double> kMemory(10);
  const MutexLock lock(mutex_);
  const double excess = std::max(0.0, recent_wall_ns_ / std::max(recent_cpu_ns_, 1e6) - 1);
  return 1 + excess * std::exp(-(Clock::now() - last_measured_) / kMemory);
}

void Scheduler::Enqueue(Task task) {
  {
    const MutexLock lock(mutex_);
    if (stopping_) return;
    queue_.push_back(std::move(task));
  }
  wake_.notify_one();
}

void Scheduler::Serve() {
  constexpr double kRememberedCpuNs = 50e6;
  const auto has_work = [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return stopping_ || !queue_.empty();
  };
  MutexLock lock(mutex_);
  while (true) {
    if (!wake_.wait_for(lock, kFreedMemoryKept, has_work)) {
      lock.unlock();
      ReleaseThreadMemory();
      lock.lock();
      wake_.wait(lock, has_work);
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
    const double decay = kRememberedCpuNs / (kRememberedCpuNs + cpu);
    recent_cpu_ns_ = recent_cpu_ns_ * decay + cpu;
    recent_wall_ns_ = recent_wall_ns_ * decay + std::chrono::nanoseconds(end - start).count();
    last_measured_ = end;
  }
}

}  // namespace etesian
