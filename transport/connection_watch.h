#pragma once

#include <atomic>
#include <chrono>

#include "runtime/stop_token.h"
#include "runtime/task_group.h"

namespace etesian::wire {

// Breaks the connections to a port of this process whose other end has vanished.
//
// It goes by TCP's acknowledgements, which the peer's kernel sends also while the peer is
// suspended, is not reading, or has much data queued on a slow link. gRPC's keepalive takes all of
// those for dead. gRPC does not give out its sockets, so they are found among the open files.
class ConnectionWatch {
 public:
  // A peer has vanished if it has acknowledged nothing for `timeout`, though asked repeatedly.
  ConnectionWatch(int port, std::chrono::milliseconds timeout);
  ~ConnectionWatch() { stop_.Stop(absl::CancelledError()); }

  // Breaks every connection that is still open a moment after `time`. gRPC does not close one while
  // a write to it is blocked, so a peer that does not read would keep a server from stopping.
  void BreakAllAfter(Clock::time_point time) { break_at_ = time; }

 private:
  void Run() const;

  const int port_;
  const std::chrono::milliseconds timeout_;
  std::atomic<Clock::time_point> break_at_ = Clock::time_point::max();
  const StopSource stop_;
  TaskGroup task_;
};

}  // namespace etesian::wire
