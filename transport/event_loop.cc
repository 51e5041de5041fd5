#include "transport/event_loop.h"

#include <chrono>
#include <memory>
#include <utility>

#include "grpcpp/completion_queue.h"
#include "runtime/memory/allocator.h"
#include "transport/queued_call.h"

namespace etesian::wire {
namespace {

// Whether another thread has taken this one's place as the network thread.
thread_local bool replaced = false;

}  // namespace

void EventLoop::Start(grpc::CompletionQueue& queue) {
  pollers_.Run([this, &queue] { Poll(queue); });
  watchdog_.Run([this, &queue] { Watch(queue); });
}

void EventLoop::Join() {
  watchdog_.Join();  // First, as it may start pollers until the queue is drained.
  pollers_.Join();
}

bool EventLoop::RunWatched(absl::FunctionRef<void()> work, absl::FunctionRef<void()> take_over) {
  MutexLock lock(mutex_);
  const uint64_t run = ++runs_;
  take_over_.emplace(take_over);
  lock.unlock();
  work();
  lock.lock();
  replaced = run != runs_ || !take_over_;
  if (!replaced) take_over_.reset();
  return !replaced;
}

void EventLoop::Poll(grpc::CompletionQueue& queue) {
  void* tag = nullptr;
  bool ok = false;
  while (!std::exchange(replaced, false)) {
    const auto next =
        queue.AsyncNext(&tag, &ok, std::chrono::system_clock::now() + kFreedMemoryKept);
    if (next == grpc::CompletionQueue::SHUTDOWN) return drained_.Stop(absl::CancelledError());
    if (next == grpc::CompletionQueue::GOT_EVENT)
      (*std::unique_ptr<Completion>(static_cast<Completion*>(tag)))(ok);
    ReleaseThreadMemoryIfAsked();
  }
}

// A run that is seen twice has lasted for many time slices.
void EventLoop::Watch(grpc::CompletionQueue& queue) {
  constexpr std::chrono::milliseconds kInterval{50};
  for (uint64_t seen = 0; SleepFor(kInterval, drained_).ok();) {
    const MutexLock lock(mutex_);
    if (std::exchange(seen, runs_) != runs_ || !take_over_) continue;
    (*take_over_)();  // The lock keeps RunWatched from returning meanwhile.
    take_over_.reset();
    pollers_.Run([this, &queue] { Poll(queue); });
  }
}

}  // namespace etesian::wire
