#include "master/workers/worker_gateway.h"

#include <algorithm>
#include <chrono>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/cluster.pb.h"
#include "runtime/log.h"
#include "runtime/mutex.h"
#include "transport/message_codec.h"
#include "transport/protocol.h"
#include "transport/repeated.h"

namespace etesian {
namespace {

// When a worker joins, and again when it has loaded its shard, it is sent some empty pings and then
// a few with payload, one after another. The least of several times is taken, as noise only adds.
constexpr uint32_t kFirstEmptyPings = 12;
constexpr uint32_t kFirstPings = kFirstEmptyPings + 4;
constexpr size_t kPayloadBytes = 256 << 10;
constexpr size_t kRoundTripsKept = 32;

// The weight of the latest ping in a worker's delay.
constexpr double kLatestShare = 0.2;

void LogWorker(LogLevel level, const char* event, WorkerId worker, const std::string& address) {
  Log(level, absl::StrCat("worker ", static_cast<uint64_t>(worker), " at ", address, " ", event));
}

bool CarriesPayload(uint32_t ping) { return ping >= kFirstEmptyPings && ping < kFirstPings; }

}  // namespace

void WorkerGateway::OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                               const wire::Envelope& envelope) {
  MutexLock lock(mutex_);
  const auto entry = sessions_.find(stream);
  if (entry == sessions_.end())
    return envelope.has_hello() ? Admit(stream, envelope.hello()) : stream->Close();
  Session& session = entry->second;
  session.silence = {};
  if (envelope.has_pong()) return OnPong(*stream, envelope.pong(), &session);
  if (envelope.has_draining()) {
    session.draining = true;
    LogWorker(LogLevel::kInfo, "is draining", session.worker, session.address);
    return membership_.Drain(session.worker);
  }
  if (envelope.has_loaded()) {
    if (session.pings_sent < kFirstPings) return;
    session.pings_sent = 0;
    if (!session.ping_sent_at) Ping(*stream, &session);
    return;
  }

  lock.unlock();
  if (envelope.has_peer_lost()) return OnPeerLost(stream, envelope.peer_lost());
  absl::StatusOr<Message> message = wire::Decode(envelope);
  if (message.ok()) return executions_.Receive(*std::move(message));
  Log(LogLevel::kError, absl::StrCat("dropping a worker: ", message.status().message()));
  stream->Close();
}

void WorkerGateway::OnPeerLost(const std::shared_ptr<wire::Stream>& stream,
                               const std::string& address) {
  MutexLock lock(mutex_);
  const Session& session = sessions_.at(stream);
  const auto peer = std::ranges::find_if(
      sessions_, [&](const auto& other) { return other.second.address == address; });
  if (peer == sessions_.end())
    return;  // The queries of a worker that has left have failed already.
  const WorkerId from = session.worker;
  const WorkerId to = peer->second.worker;
  const std::string reason =
      absl::StrCat("the worker at ", session.address, " cannot reach the worker at ", address);
  lock.unlock();
  executions_.OnLinkLost(from, to, absl::UnavailableError(reason));
}

void WorkerGateway::Admit(const std::shared_ptr<wire::Stream>& stream, const wire::Hello& hello) {
  wire::Envelope reply;
  const absl::Status spoken =
      wire::CheckProtocol(hello.oldest_protocol_version(), hello.protocol_version());
  if (!spoken.ok()) {
    reply.set_refusal(std::string(spoken.message()));
  } else if (!leads_) {
    Encode(leader_, reply.mutable_leader());
  } else if (!admits_workers_) {
    reply.set_refusal("that server has embedded workers; start it with `etesian master` instead");
  } else if (std::any_of(sessions_.begin(), sessions_.end(), [&](const auto& other) {
               return other.second.address == hello.address();
             })) {
    reply.set_refusal(absl::StrCat("another worker has the address ", hello.address(),
                                   "; give each its own with --advertise"));
  }
  if (reply.has_refusal() || reply.has_leader()) return stream->Send(std::move(reply));

  Session& session = sessions_[stream];
  session.address = hello.address();
  session.speed = {{Duration(hello.scan_ns()), Duration(hello.lookup_ns()),
                    Duration(hello.build_ns()), Duration(hello.probe_ns())},
                   std::max<double>(1, hello.threads())};
  session.speed.machine = {hello.machine(), hello.machine_cores()};
  wire::Welcome* const welcome = reply.mutable_welcome();
  // A worker gives its master twice this.
  welcome->set_timeout_ms(
      (leader_.epoch > 0 ? std::min(timeout_, leader_.lease / 2) : timeout_).count());
  welcome->set_placement(catalog_.placement_id());
  Encode(leader_, welcome->mutable_leader());
  HeldLayers held;
  for (const wire::Hello::Held& shard : hello.held()) {
    if (hello.placement() == welcome->placement())
      held[ShardId{shard.shard()}] = wire::TakeAll<std::vector<LayerId>>(shard.layers());
  }
  const auto make_link = [&](WorkerId id) {
    welcome->set_worker(static_cast<uint64_t>(id));
    stream->Send(std::move(reply));
    return wire::LinkOver(stream, hello.address(), static_cast<uint64_t>(id));
  };
  session.worker =
      membership_.Join({.threads = hello.threads(), .speed = session.speed}, make_link, held);
  LogWorker(LogLevel::kInfo, "has joined", session.worker, session.address);
  Ping(*stream, &session);
}

void WorkerGateway::Ping(wire::Stream& stream, Session* session) {
  wire::Envelope envelope;
  envelope.set_ping(std::string(CarriesPayload(session->pings_sent++) ? kPayloadBytes : 0, ' '));
  session->ping_sent_at = Clock::now();
  stream.Send(std::move(envelope));
}

void WorkerGateway::OnPong(wire::Stream& stream, const wire::Pong& pong, Session* session) {
  if (!session->ping_sent_at) return;
  const Duration trip = Clock::now() - *std::exchange(session->ping_sent_at, std::nullopt);
  WorkerSpeed& speed = session->speed;
  if (CarriesPayload(session->pings_sent - 1)) {
    session->payload_trip = std::min(session->payload_trip, trip);
    // Packing and unpacking a byte each take about as long as copying a row.
    speed.byte = std::max(Duration{}, session->payload_trip - speed.round_trip) / kPayloadBytes +
                 speed.rates.scan;
  } else {
    session->round_trips.push_back(trip);
    if (session->round_trips.size() > kRoundTripsKept) session->round_trips.pop_front();
    speed.round_trip = *std::min_element(session->round_trips.begin(), session->round_trips.end());
    if (session->pings_sent > kFirstPings)
      speed.delay += kLatestShare * (trip - speed.round_trip - speed.delay);
  }
  speed.backlog = Duration(pong.backlog_ns());
  speed.slowdown = std::max(1.0, pong.slowdown());
  session->resident_bytes = pong.resident_bytes();
  session->memory = {pong.room_bytes(), pong.request_bytes()};
  membership_.UpdateSpeed(session->worker, speed, session->resident_bytes);
  if (session->pings_sent < kFirstPings) Ping(stream, session);
}

void WorkerGateway::Heartbeat(std::chrono::milliseconds interval) {
  const MutexLock lock(mutex_);
  for (auto& [stream, session] : sessions_) {
    if (session.ping_sent_at) {
      // New queries need not wait for the timeout to stay away from it.
      WorkerSpeed speed = session.speed;
      speed.delay = std::max<Duration>(speed.delay, Clock::now() - *session.ping_sent_at);
      membership_.UpdateSpeed(session.worker, speed, session.resident_bytes);
    } else {
      Ping(*stream, &session);
    }
    session.silence += interval;
    if (session.silence > timeout_) {
      LogWorker(LogLevel::kWarning, "does not answer", session.worker, session.address);
      session.silence = {};
      stream->Close();
    }
    if (session.draining && placement_.HoldsNothing(session.worker) &&
        !executions_.AnyUses(session.worker)) {
      wire::Envelope envelope;
      envelope.mutable_released();
      stream->Send(std::move(envelope));
    }
  }
}

void WorkerGateway::SetLeader(Leader leader, bool is_self) {
  const MutexLock lock(mutex_);
  leader_ = std::move(leader);
  leads_ = is_self;
  if (leads_) return;
  for (const auto& [stream, session] : sessions_) stream->Close();
}

std::vector<std::string> WorkerGateway::WorkerAddresses() {
  const MutexLock lock(mutex_);
  std::vector<std::string> addresses;
  addresses.reserve(sessions_.size());
  for (const auto& [stream, session] : sessions_) addresses.push_back(session.address);
  return addresses;
}

void Encode(const WorkerGateway::Leader& leader, wire::Leader* out) {
  out->set_set(leader.set);
  out->set_epoch(leader.epoch);
  out->set_address(leader.address);
}

MemoryLoad WorkerGateway::FullestWorker() {
  const MutexLock lock(mutex_);
  MemoryLoad fullest;
  for (const auto& [stream, session] : sessions_) {
    if (fullest.room == 0 || session.memory.fullness() > fullest.fullness())
      fullest = session.memory;
  }
  return fullest;
}

void WorkerGateway::OnClosed(const std::shared_ptr<wire::Stream>& stream) {
  MutexLock lock(mutex_);
  const auto entry = sessions_.extract(stream);
  lock.unlock();
  if (entry.empty()) return;
  const Session& session = entry.mapped();
  LogWorker(session.draining ? LogLevel::kInfo : LogLevel::kWarning, "has left", session.worker,
            session.address);
  membership_.Leave(session.worker);
  executions_.OnWorkerLost(session.worker, absl::UnavailableError(absl::StrCat(
                                               "the worker at ", session.address, " was lost")));
}

}  // namespace etesian
