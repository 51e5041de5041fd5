#include "master/cluster/worker_gateway.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "proto/cluster.pb.h"
#include "spdlog/spdlog.h"
#include "worker/wire/message_codec.h"

namespace etesian {
namespace {

// When a worker joins, and again when it has loaded its shard, it is sent some empty pings and then
// a few with ballast, one after another. The least of several times is taken, as noise only adds.
constexpr uint32_t kFirstEmptyPings = 12;
constexpr uint32_t kFirstPings = kFirstEmptyPings + 4;
constexpr size_t kBallastBytes = 256 << 10;
constexpr size_t kRoundTripsKept = 32;

bool CarriesBallast(uint32_t ping) { return ping >= kFirstEmptyPings && ping < kFirstPings; }

}  // namespace

void WorkerGateway::OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                               const wire::Envelope& envelope) {
  std::unique_lock lock(mutex_);
  const auto entry = sessions_.find(stream);
  if (entry == sessions_.end())
    return envelope.has_hello() ? Admit(stream, envelope.hello()) : stream->Close();
  Session& session = entry->second;
  if (envelope.has_pong()) return OnPong(*stream, Duration(envelope.pong().backlog_ns()), &session);
  if (envelope.has_loaded()) {
    if (session.pings_sent < kFirstPings) return;
    session.pings_sent = 0;
    if (!session.ping_sent_at) Ping(*stream, &session);
    return;
  }
  const WorkerId worker = session.worker;
  if (envelope.has_peer_lost()) {
    const std::string reason = absl::StrCat("the worker at ", session.address,
                                            " cannot reach the worker at ", envelope.peer_lost());
    const bool peer_is_member = std::any_of(
        sessions_.begin(), sessions_.end(),
        [&](const auto& other) { return other.second.address == envelope.peer_lost(); });
    lock.unlock();
    // The queries of a worker that has left have failed already.
    if (peer_is_member)
      queries_.FailQueriesOn(worker, absl::UnavailableError(reason), /*worker_is_gone=*/false);
    return;
  }
  lock.unlock();
  absl::StatusOr<Message> message = wire::Decode(envelope);
  if (message.ok()) return queries_.Receive(*std::move(message));
  spdlog::error("dropping a worker: {}", std::string(message.status().message()));
  stream->Close();
}

void WorkerGateway::Admit(const std::shared_ptr<wire::Stream>& stream, const wire::Hello& hello) {
  wire::Envelope reply;
  if (hello.protocol_version() != wire::kProtocolVersion) {
    reply.set_refusal(absl::StrCat("it speaks protocol ", hello.protocol_version(),
                                   " and the master ", wire::kProtocolVersion,
                                   "; run the same release on both"));
  } else if (!admits_workers_) {
    reply.set_refusal("that server has embedded workers; start it with `etesian master` instead");
  } else if (std::any_of(sessions_.begin(), sessions_.end(), [&](const auto& other) {
               return other.second.address == hello.address();
             })) {
    reply.set_refusal(absl::StrCat("another worker has the address ", hello.address(),
                                   "; give each its own with --advertise"));
  }
  if (reply.has_refusal()) return stream->Send(std::move(reply));

  Session& session = sessions_[stream];
  session.address = hello.address();
  session.speed = {{Duration(hello.scan_ns()), Duration(hello.lookup_ns()),
                    Duration(hello.build_ns()), Duration(hello.probe_ns())},
                   std::max<double>(1, hello.threads())};
  const auto welcome = [&](WorkerId id) {
    reply.mutable_welcome()->set_worker(static_cast<uint64_t>(id));
    stream->Send(std::move(reply));
  };
  const auto assign = [stream](ShardId shard) {
    wire::Envelope envelope;
    envelope.set_assigned_shard(Number(shard));
    stream->Send(std::move(envelope));
  };
  session.worker = cluster_.Join({.link = wire::LinkOver(stream, hello.address()),
                                  .threads = hello.threads(),
                                  .speed = session.speed},
                                 welcome, assign);
  spdlog::info("worker {} at {} has joined", static_cast<uint64_t>(session.worker),
               session.address);
  Ping(*stream, &session);
}

void WorkerGateway::Ping(wire::Stream& stream, Session* session) {
  wire::Envelope envelope;
  envelope.set_ping(std::string(CarriesBallast(session->pings_sent++) ? kBallastBytes : 0, ' '));
  session->ping_sent_at = Clock::now();
  stream.Send(std::move(envelope));
}

void WorkerGateway::OnPong(wire::Stream& stream, Duration backlog, Session* session) {
  if (!session->ping_sent_at) return;
  const Duration trip = Clock::now() - *std::exchange(session->ping_sent_at, std::nullopt);
  WorkerSpeed& speed = session->speed;
  if (CarriesBallast(session->pings_sent - 1)) {
    session->ballast_trip = std::min(session->ballast_trip, trip);
    // Packing and unpacking a byte each take about as long as copying a row.
    speed.byte = std::max(Duration{}, session->ballast_trip - speed.round_trip) / kBallastBytes +
                 speed.rates.scan;
  } else {
    session->round_trips.push_back(trip);
    if (session->round_trips.size() > kRoundTripsKept) session->round_trips.pop_front();
    speed.round_trip = *std::min_element(session->round_trips.begin(), session->round_trips.end());
  }
  speed.backlog = backlog;
  cluster_.UpdateSpeed(session->worker, speed);
  if (session->pings_sent < kFirstPings) Ping(stream, session);
}

void WorkerGateway::PingAll() {
  const std::lock_guard lock(mutex_);
  for (auto& [stream, session] : sessions_) {
    if (!session.ping_sent_at) Ping(*stream, &session);
  }
}

void WorkerGateway::OnClosed(const std::shared_ptr<wire::Stream>& stream) {
  std::unique_lock lock(mutex_);
  const auto entry = sessions_.extract(stream);
  lock.unlock();
  if (entry.empty()) return;
  const Session& session = entry.mapped();
  spdlog::info("worker {} at {} has left", static_cast<uint64_t>(session.worker), session.address);
  cluster_.Leave(session.worker);
  queries_.FailQueriesOn(
      session.worker,
      absl::UnavailableError(absl::StrCat("the worker at ", session.address, " was lost")),
      /*worker_is_gone=*/true);
}

}  // namespace etesian
