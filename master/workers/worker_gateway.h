#pragma once

#include <chrono>
#include <cstdint>
#include <deque>
#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "master/cluster/membership.h"
#include "master/execution/execution_registry.h"
#include "runtime/memory/budget.h"
#include "runtime/mutex.h"
#include "transport/network.h"

namespace etesian {

namespace wire {
class Hello;
class Leader;
class Pong;
}  // namespace wire

// The master's end of its streams to remote workers: it admits them, measures their links, passes
// their messages to the queries, and notices when they go. Thread-safe.
class WorkerGateway final : public wire::StreamHandler {
 public:
  // The leader of a set of masters.
  struct Leader {
    uint64_t set = 0;
    uint64_t epoch = 0;
    std::string address;
    std::chrono::milliseconds lease{};  // A worker waits no longer for it when it is silent.
  };

  // A master with embedded workers admits no others.
  WorkerGateway(Membership& membership, const Catalog& catalog, const ReplicaPlacement& placement,
                ExecutionRegistry& executions, bool admits_workers,
                std::chrono::milliseconds timeout)
      : membership_(membership),
        catalog_(catalog),
        placement_(placement),
        executions_(executions),
        admits_workers_(admits_workers),
        timeout_(timeout) {}

  void OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                  const wire::Envelope& envelope) override;
  void OnClosed(const std::shared_ptr<wire::Stream>& stream) override;

  // Measures each worker once more, drops one that has been silent for too long, and releases one
  // that has drained. Silence is counted in calls, so that a pause of the master is not taken for
  // theirs.
  void Heartbeat(std::chrono::milliseconds interval);

  // For a master with a lease. Unless that is the leader itself, its workers are dropped, and those
  // that come are sent on.
  void SetLeader(Leader leader, bool is_self);

  std::vector<std::string> WorkerAddresses();

  // As of each worker's latest answer.
  MemoryLoad FullestWorker();

 private:
  struct Session {
    WorkerId worker{};
    std::string address;
    WorkerSpeed speed;
    uint32_t pings_sent = 0;
    std::optional<Clock::time_point> ping_sent_at;
    std::deque<Duration> round_trips;  // The latest.
    Duration payload_trip = Duration::max();
    uint64_t resident_bytes = 0;
    MemoryLoad memory;
    std::chrono::milliseconds silence{};
    bool draining = false;
  };

  void Admit(const std::shared_ptr<wire::Stream>& stream, const wire::Hello& hello)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void OnPeerLost(const std::shared_ptr<wire::Stream>& stream, const std::string& address);
  void OnPong(wire::Stream& stream, const wire::Pong& pong, Session* session);
  static void Ping(wire::Stream& stream, Session* session);

  Membership& membership_;
  const Catalog& catalog_;
  const ReplicaPlacement& placement_;
  ExecutionRegistry& executions_;
  const bool admits_workers_;
  const std::chrono::milliseconds timeout_;
  Mutex mutex_;
  Leader leader_ ABSL_GUARDED_BY(mutex_);
  bool leads_ ABSL_GUARDED_BY(mutex_) = true;
  std::map<std::shared_ptr<wire::Stream>, Session> sessions_ ABSL_GUARDED_BY(mutex_);
};

void Encode(const WorkerGateway::Leader& leader, wire::Leader* out);

}  // namespace etesian
