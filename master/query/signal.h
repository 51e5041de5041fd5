#pragma once

#include <chrono>
#include <condition_variable>
#include <functional>
#include <memory>
#include <mutex>

namespace etesian {

// A wake-up that one thread waits for. Thread-safe.
class Signal {
 public:
  void Give() {
    const std::lock_guard lock(mutex_);
    given_ = true;
    changed_.notify_all();
  }

  // Whether it has been given by the end of `patience`.
  bool Await(std::chrono::milliseconds patience) {
    std::unique_lock lock(mutex_);
    return changed_.wait_for(lock, patience, [&] { return given_; });
  }

 private:
  std::mutex mutex_;
  std::condition_variable changed_;
  bool given_ = false;
};

// Gives `subscribe` a function, and blocks until that is called. Returns false instead soon after
// `cancelled`, if there is one, returns true.
template <typename Subscribe>
bool AwaitSignal(Subscribe subscribe, const std::function<bool()>& cancelled = nullptr) {
  constexpr std::chrono::milliseconds kPollInterval(50);
  // Shared, because it may still be given after we have given up.
  const auto signal = std::make_shared<Signal>();
  subscribe(std::function<void()>([signal] { signal->Give(); }));
  while (!signal->Await(kPollInterval)) {
    if (cancelled && cancelled()) return false;
  }
  return true;
}

}  // namespace etesian
