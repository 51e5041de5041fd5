#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <optional>
#include <vector>

#include "absl/status/status.h"
#include "runtime/clock.h"
#include "runtime/mutex.h"

// Cancellation. Work that can run long checks a token, and a wait subscribes to it; nothing polls.
// Unlike std::stop_token, a stop has a reason, which becomes the work's error.
namespace etesian {

using StopAction = std::function<void(const absl::Status& reason)>;

// Keeps a StopAction subscribed. The action may still be running just after its handle has gone, so
// it must own whatever it touches.
using StopHandle = std::shared_ptr<void>;

// Copies share their state. One that is made by default never stops. Thread-safe.
class StopToken {
 public:
  // Cheap enough to call for each row.
  bool stopped() const {
    return state_ != nullptr && state_->stopped.load(std::memory_order_acquire);
  }

  bool can_stop() const { return state_ != nullptr; }

  // OK, or the reason for the stop.
  absl::Status Check() const { return stopped() ? state_->reason : absl::OkStatus(); }

  // Has `action` called once, on the thread that stops, or at once if that has happened.
  [[nodiscard]] StopHandle OnStop(StopAction action) const;

 protected:
  struct State {
    std::atomic<bool> stopped = false;
    absl::Status reason;  // Written once, before `stopped`.
    StopHandle parent;
    Mutex mutex;
    std::vector<std::weak_ptr<StopAction>> actions ABSL_GUARDED_BY(mutex);

    void Stop(const absl::Status& why);
  };

  std::shared_ptr<State> state_;
};

// A token, with the right to stop it.
class StopSource : public StopToken {
 public:
  StopSource() { state_ = std::make_shared<State>(); }

  // A new source that also stops when `parent` does.
  static StopSource ChildOf(const StopToken& parent);

  // Only the first call counts. `reason` must be an error.
  void Stop(const absl::Status& reason) const { state_->Stop(reason); }
};

// Passes a wake-up function to `subscribe`, and blocks until that is called or `until` has come.
// Returns the token's error if it is stopped. The function may be called on any thread, even later.
absl::Status Await(const std::function<void(std::function<void()>)>& subscribe,
                   const StopToken& stop = {}, std::optional<Clock::time_point> until = {});

// Likewise until `event` stops.
inline absl::Status AwaitStop(const StopToken& event, const StopToken& stop,
                              std::optional<Clock::time_point> until = {}) {
  StopHandle handle;
  return Await(
      [&](const std::function<void()>& wake) {
        handle = event.OnStop([wake](const absl::Status&) { wake(); });
      },
      stop, until);
}

inline absl::Status SleepFor(Clock::duration time, const StopToken& stop) {
  return Await([](const std::function<void()>&) {}, stop, Clock::now() + time);
}

}  // namespace etesian
