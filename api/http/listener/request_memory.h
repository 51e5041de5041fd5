#pragma once

#include <cstdint>
#include <functional>
#include <memory>
#include <utility>

#include "absl/status/status.h"
#include "runtime/future.h"
#include "runtime/memory/budget.h"

namespace etesian::http {

// The memory of a large request while it arrives.
class RequestMemory {
 public:
  // Less needs none.
  static constexpr size_t kLarge = 64 << 10;

  // `changed` is called, on any thread, when the request has been refused or may go on.
  RequestMemory(const MemoryBudget& budget, std::function<void()> changed)
      : pool_(budget.NewPool(PoolKind::kBody, stop_)),
        changed_(std::move(changed)),
        on_stop_(stop_.OnStop([changed = changed_](const absl::Status&) { changed(); })) {}

  const PoolPtr& pool() const { return pool_; }

  // Once: gets in line for a body of this size.
  void Queue(uint64_t body_bytes) {
    if (std::exchange(queued_, true)) return;
    turn_ = pool_->Queue(kCopies * body_bytes);
    if (turn_ != nullptr) turn_->NotifyWhenReady(changed_);
  }

  // Whether to read no more for now.
  bool waiting() const { return turn_ != nullptr && !turn_->Get(); }

  // Fails unless a handler could take a body of this size.
  absl::Status CheckRoomToHandle(uint64_t body_bytes) const {
    pool_->Enforce((kCopies - 1) * body_bytes);
    return pool_->status();
  }

 private:
  // A handler decodes the body, and passes on a copy of that.
  static constexpr uint64_t kCopies = 3;

  const StopSource stop_;
  const PoolPtr pool_;
  const std::function<void()> changed_;
  const StopHandle on_stop_;
  bool queued_ = false;
  std::shared_ptr<Future<bool>> turn_;
};

}  // namespace etesian::http
