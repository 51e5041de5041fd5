#pragma once

#include <functional>
#include <mutex>
#include <optional>
#include <utility>

#include "absl/status/statusor.h"

namespace etesian {

// A value that another thread is working out. Thread-safe.
template <typename T>
class Eventual {
 public:
  // Only the first call counts.
  void Set(absl::StatusOr<T> value) {
    std::unique_lock lock(mutex_);
    if (value_) return;
    value_ = std::move(value);
    const std::function<void()> ready = std::exchange(ready_, nullptr);
    lock.unlock();
    if (ready) ready();
  }

  std::optional<absl::StatusOr<T>> Get() const {
    const std::lock_guard lock(mutex_);
    return value_;
  }

  // Has `ready` called once there is a value, which may be at once.
  void NotifyWhenReady(std::function<void()> ready) {
    std::unique_lock lock(mutex_);
    if (!value_) return ready_.swap(ready);
    lock.unlock();
    ready();
  }

 private:
  mutable std::mutex mutex_;
  std::optional<absl::StatusOr<T>> value_;
  std::function<void()> ready_;
};

}  // namespace etesian
