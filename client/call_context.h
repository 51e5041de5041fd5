#pragma once

#include <atomic>
#include <chrono>
#include <condition_variable>
#include <functional>
#include <list>
#include <memory>
#include <mutex>
#include <stop_token>
#include <thread>

#include "absl/status/status.h"
#include "grpcpp/grpcpp.h"

// Internal to the library.
namespace etesian::client {

using Seconds = std::chrono::duration<double>;

class CallContext;

// Ends the calls that wait for a master that hangs or has vanished.
//
// gRPC's deadlines and keepalive pings cannot do this. Their clocks run on while the client is
// suspended or busy with its output, and on a slow link a ping waits behind the data. The watchdog
// counts only the time that a call spends waiting while the process runs. It asks a silent master
// for a sign of life, first on the calls' connection and then on new ones. Thread-safe.
class Watchdog {
 public:
  using Connect = std::function<std::shared_ptr<grpc::Channel>()>;

  // `connect` makes a further connection to the other end of `channel`.
  Watchdog(std::shared_ptr<grpc::Channel> channel, Connect connect, Seconds patience);

  // Whether it has found the master silent since the last such question.
  bool HasGivenUp() { return gave_up_.exchange(false); }

 private:
  friend class CallContext;

  void Run(const std::stop_token& stop);

  // Adds `elapsed` to the waiting calls, ends those that are due, and returns the longest silence.
  Seconds Count(Seconds elapsed, bool heard);

  const std::shared_ptr<grpc::Channel> channel_;
  const Connect connect_;
  const Seconds patience_;
  const Seconds step_;  // Between probes, and for the master to report a timeout itself.
  std::atomic<bool> gave_up_ = false;
  std::mutex mutex_;  // Guards `calls_`, and the last four members of each call.
  std::condition_variable_any call_begun_;
  std::list<CallContext*> calls_;
  std::jthread thread_;
};

// The context of a call, which is cancelled if `stop` is asked to, or by the watchdog.
class CallContext {
 public:
  // A `timeout` of zero is none.
  CallContext(std::shared_ptr<Watchdog> watchdog, const std::stop_token& stop, Seconds timeout);
  ~CallContext();

  grpc::ClientContext* get() { return &context_; }

  // Calls `read`. From the first such call on, the time outside of them is not spent waiting.
  bool Await(const std::function<bool()>& read);

  // Says that the call has advanced, and so that the master is not silent.
  void NoteProgress() { heard_ = true; }

  // How the call has ended, given gRPC's status.
  absl::Status Outcome(const grpc::Status& status) const;

  // As Outcome, for a write that has been sent. If no reply came, the error says that the write may
  // have been committed.
  absl::Status OutcomeOfWrite(const grpc::Status& status) const;

 private:
  friend class Watchdog;

  struct Cancel {
    grpc::ClientContext* context;
    void operator()() const { context->TryCancel(); }
  };

  absl::Status Failure() const;

  const std::shared_ptr<Watchdog> watchdog_;
  const Seconds timeout_;
  grpc::ClientContext context_;
  std::stop_callback<Cancel> on_stop_;
  std::atomic<bool> waiting_ = true;
  std::atomic<bool> heard_ = false;

  // Guarded by the watchdog's mutex.
  std::list<CallContext*>::iterator entry_;
  Seconds waited_{};
  Seconds silence_{};
  absl::Status failure_;  // Why the watchdog has ended the call, if it has.
};

}  // namespace etesian::client
