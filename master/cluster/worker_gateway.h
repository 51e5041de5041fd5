#pragma once

#include <deque>
#include <map>
#include <memory>
#include <mutex>

#include "master/cluster/cluster.h"
#include "master/query/query_registry.h"
#include "worker/wire/network.h"

namespace etesian {

namespace wire {
class Hello;
}  // namespace wire

// The master's end of its streams to remote workers: it admits them, measures their links, passes
// their messages to the queries, and notices when they go. Thread-safe.
class WorkerGateway final : public wire::StreamHandler {
 public:
  // A master with embedded workers admits no others.
  WorkerGateway(Cluster& cluster, QueryRegistry& queries, bool admits_workers)
      : cluster_(cluster), queries_(queries), admits_workers_(admits_workers) {}

  void OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                  const wire::Envelope& envelope) override;
  void OnClosed(const std::shared_ptr<wire::Stream>& stream) override;

  // Measures each worker's round trip and backlog once more.
  void PingAll();

 private:
  struct Session {
    WorkerId worker{};
    std::string address;
    WorkerSpeed speed;
    uint32_t pings_sent = 0;
    std::optional<Clock::time_point> ping_sent_at;
    std::deque<Duration> round_trips;  // The latest.
    Duration ballast_trip = Duration::max();
  };

  void Admit(const std::shared_ptr<wire::Stream>& stream, const wire::Hello& hello);
  void OnPong(wire::Stream& stream, Duration backlog, Session* session);
  static void Ping(wire::Stream& stream, Session* session);

  Cluster& cluster_;
  QueryRegistry& queries_;
  const bool admits_workers_;
  std::mutex mutex_;
  std::map<std::shared_ptr<wire::Stream>, Session> sessions_;
};

}  // namespace etesian
