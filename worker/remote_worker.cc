#include "worker/remote_worker.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <map>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "proto/cluster.pb.h"
#include "runtime/log.h"
#include "runtime/machine.h"
#include "runtime/memory/allocator.h"
#include "runtime/memory/budget.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "runtime/stop_token.h"
#include "runtime/task_group.h"
#include "transport/message_codec.h"
#include "transport/network.h"
#include "transport/protocol.h"
#include "transport/repeated.h"
#include "worker/calibration.h"
#include "worker/master_finder.h"
#include "worker/remote_shard_source.h"
#include "worker/worker_status.h"

namespace etesian {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kFirstRetry{50};
constexpr milliseconds kSlowestRetry{1000};
constexpr milliseconds kWatchInterval{100};

// One session with the master, from connecting to it until losing it.
struct Membership {
  std::string address;
  std::shared_ptr<wire::Stream> stream;
  std::shared_ptr<Link> master;
  std::shared_ptr<wire::CatalogClient> catalog;
  StopSource closed;               // Stops when the stream ends or the worker leaves.
  std::optional<uint64_t> worker;  // Once welcomed.
  milliseconds timeout{5000};      // For a silent master.
  uint64_t epoch = 0;              // Of the master, if it has a lease.
  std::string refusal;
  bool redirected = false;
  bool released = false;
};

// The network thread handles messages. A background task joins the master, and watches it.
class GrpcWorker final : public RemoteWorker, wire::StreamHandler {
 public:
  explicit GrpcWorker(RemoteWorkerOptions options)
      : options_(std::move(options)),
        memory_(options_.memory),
        scheduler_(ThreadCount(options_.threads)),
        worker_(scheduler_) {}

  ~GrpcWorker() override {
    leaving_.Stop(absl::CancelledError());
    task_.Join();
    if (network_ != nullptr) network_->Shutdown();
    worker_.StopLoading();
    worker_.Reset();
    scheduler_.Stop();
  }

  absl::Status Listen() {
    ASSIGN_OR_RETURN(network_, wire::Network::Start({options_.grpc_address, options_.access}, {},
                                                    *this, scheduler_));
    advertised_ =
        options_.advertised_address.empty() ? network_->address() : options_.advertised_address;
    if (advertised_.starts_with("0.0.0.0:") || advertised_.starts_with("[::]:")) {
      return absl::InvalidArgumentError(
          absl::StrCat("other workers cannot reach this one at ", advertised_,
                       "; give its address with --advertise HOST:PORT"));
    }
    task_.Run([this] { StayJoined(); });
    return absl::OkStatus();
  }

  bool Drain() override {
    const MutexLock lock(mutex_);
    if (!std::exchange(draining_, true) && membership_.stream != nullptr) {
      wire::Envelope envelope;
      envelope.mutable_draining();
      membership_.stream->Send(std::move(envelope));
    }
    return !membership_.worker || membership_.closed.stopped() || membership_.released;
  }

  std::string grpc_address() const override { return network_->address(); }
  absl::Status Ready() const override { return Status().ready; }
  std::string StatusJson() const override { return ToJson(Status()); }
  std::string MetricsText() const override { return ToPrometheusText(Status()); }

 private:
  struct Peer {
    uint64_t worker = 0;
    std::shared_ptr<wire::Stream> stream;
    std::shared_ptr<Link> link;
  };

  WorkerStatus Status() const {
    WorkerStatus status{.address = advertised_,
                        .master_address = options_.master_address,
                        .shards = worker_.shards(),
                        .memory = memory_.usage(),
                        .backlog = scheduler_.Backlog(),
                        .counts = worker_.counts()};
    const auto loading = std::ranges::find(status.shards, true, &HeldShard::loading);
    const MutexLock lock(mutex_);
    if (membership_.worker) status.master_address = membership_.address;
    if (draining_) {
      status.ready = absl::UnavailableError("draining");
    } else if (!membership_.worker || membership_.closed.stopped()) {
      status.ready = absl::UnavailableError(
          absl::StrCat("not joined to the master at ", options_.master_address));
    } else if (loading != status.shards.end()) {
      status.ready = absl::UnavailableError(absl::StrCat("loading shard ", Number(loading->shard)));
    }
    return status;
  }

  void StayJoined() {
    const Rates& rates = MeasuredRates();
    std::map<std::string, std::string> logged;  // The last problem with each master.
    for (milliseconds pause = kFirstRetry;; pause = std::min(2 * pause, kSlowestRetry)) {
      const StopSource closed = StopSource::ChildOf(leaving_);
      if (!Join(rates, closed)) return;
      Watch(closed);
      const Membership last = Leave();
      if (leaving_.stopped()) return;
      if (last.worker) pause = kFirstRetry;
      const std::string& master = last.address;
      const std::string problem =
          !last.refusal.empty()
              ? absl::StrCat("the master at ", master, " refuses this worker: ", last.refusal)
              : absl::StrCat(last.worker ? "lost" : "cannot join", " the master at ", master,
                             "; trying again");
      if (last.worker || (!last.redirected && std::exchange(logged[master], problem) != problem))
        Log(last.refusal.empty() ? LogLevel::kWarning : LogLevel::kError, problem);
      if (!Pause(pause).ok()) return;
    }
  }

  // Each master is tried about once in `pause`. Word of a new leader ends the wait.
  absl::Status Pause(milliseconds pause) {
    MutexLock lock(mutex_);
    if (finder_.has_leader()) return absl::OkStatus();
    const StopToken told = told_ = StopSource();
    pause /= finder_.given();
    lock.unlock();
    return AwaitStop(told, leaving_, Clock::now() + pause);
  }

  // Returns once `closed` stops. Silence is counted in intervals and not by the clock, so that a
  // pause of this process is not taken for the master's.
  void Watch(const StopToken& closed) {
    for (milliseconds silence{}; SleepFor(kWatchInterval, closed).ok();) {
      silence = heard_.exchange(false) ? milliseconds() : silence + kWatchInterval;
      network_->SetServing(Ready().ok());
      const MutexLock lock(mutex_);
      if (silence > membership_.timeout) membership_.stream->Close();
    }
  }

  // Closes the streams, and then stops every query.
  Membership Leave() {
    MutexLock lock(mutex_);
    Membership last = std::exchange(membership_, {});
    last.stream->Close();
    last.catalog->Close();
    for (const auto& [address, peer] : std::exchange(peers_, {})) {
      if (peer.stream != nullptr) peer.stream->Close();
    }
    lock.unlock();
    worker_.ChangeSource(nullptr);
    network_->SetServing(false);
    return last;
  }

  // Connects to the master, unless the worker is draining. The stream's end stops `closed`.
  bool Join(const Rates& rates, const StopSource& closed) {
    const std::vector<HeldShard> shards = worker_.shards();
    const MutexLock lock(mutex_);
    if (draining_) return false;
    const std::string address = finder_.Next();
    const std::shared_ptr<wire::Stream> stream = network_->Connect(address);
    latest_catalog_ = wire::CatalogClient::Open(address, options_.access);
    membership_ = {address, stream, wire::LinkOver(stream, address), latest_catalog_, closed};
    wire::Envelope envelope;
    wire::Hello* hello = envelope.mutable_hello();
    hello->set_protocol_version(wire::kProtocolVersion);
    hello->set_oldest_protocol_version(wire::kOldestProtocolVersion);
    hello->set_placement(placement_);
    for (const HeldShard& shard : shards) {
      wire::Hello::Held* held = hello->add_held();
      held->set_shard(Number(shard.shard));
      wire::PutAll(shard.layers, held->mutable_layers());
    }
    hello->set_address(advertised_);
    hello->set_threads(scheduler_.threads());
    const Machine machine = ThisMachine();
    hello->set_machine(machine.id);
    hello->set_machine_cores(machine.cores);
    hello->set_scan_ns(rates.scan.count());
    hello->set_lookup_ns(rates.lookup.count());
    hello->set_build_ns(rates.build.count());
    hello->set_probe_ns(rates.probe.count());
    stream->Send(std::move(envelope));
    return true;
  }

  void OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                  const wire::Envelope& envelope) override {
    if (envelope.has_leader()) return OnLeader(stream, envelope.leader());
    // Other workers send only rows and credit.
    const bool from_peer = envelope.has_rows() || envelope.has_credit();
    if (!from_peer && !OnMasterEnvelope(stream, envelope)) return;
    absl::StatusOr<Message> message = wire::Decode(envelope);
    if (!message.ok()) {
      Log(LogLevel::kError, absl::StrCat("closing a stream: ", message.status().message()));
      return stream->Close();
    }
    if (auto* start = std::get_if<StartMessage>(&message->body)) {
      start->routes = RoutesOf(envelope.start());
      if (start->routes == nullptr) return;
      const StopSource stop;
      start->memory = memory_.NewPool(PoolKind::kQuery, stop);
      start->stop = stop;
    }
    worker_.Receive(*std::move(message));
  }

  // From a standby that the worker has tried to join, or from a master that has just taken over.
  void OnLeader(const std::shared_ptr<wire::Stream>& stream, const wire::Leader& leader) {
    const MutexLock lock(mutex_);
    stream->Close();
    const bool is_answer = stream == membership_.stream;
    if (is_answer) membership_.redirected = !leader.address().empty();
    if (leader.address().empty() || finder_.IsStale(leader.set(), leader.epoch())) return;
    // Two masters that each take the other for the leader must not send it back and forth at once.
    if (is_answer && std::exchange(last_redirect_, Clock::now()) > Clock::now() - kFirstRetry)
      return;
    if (!is_answer && membership_.worker && membership_.epoch == leader.epoch()) return;
    finder_.Learn(leader.set(), leader.epoch(), leader.address());
    if (membership_.stream != nullptr) membership_.stream->Close();
    told_.Stop(absl::CancelledError());
  }

  // Handles the envelopes about membership. Returns true for any other, which is for `worker_`.
  bool OnMasterEnvelope(const std::shared_ptr<wire::Stream>& stream,
                        const wire::Envelope& envelope) {
    MutexLock lock(mutex_);
    if (stream != membership_.stream) {
      stream->Close();
      return false;
    }
    heard_ = true;
    if (envelope.has_ping()) {
      wire::Envelope reply;
      reply.mutable_pong()->set_backlog_ns(scheduler_.Backlog().count());
      reply.mutable_pong()->set_slowdown(scheduler_.Slowdown());
      reply.mutable_pong()->set_resident_bytes(resident_bytes_);
      const MemoryLoad load = memory_.usage().load;
      reply.mutable_pong()->set_room_bytes(load.room);
      reply.mutable_pong()->set_request_bytes(load.requests);
      stream->Send(std::move(reply));
    } else if (envelope.has_refusal()) {
      membership_.refusal = envelope.refusal();
      stream->Close();
    } else if (envelope.has_released()) {
      membership_.released = true;
    } else if (envelope.has_welcome()) {
      const wire::Welcome& welcome = envelope.welcome();
      const wire::Leader& leader = welcome.leader();
      if (finder_.IsStale(leader.set(), leader.epoch())) {
        stream->Close();
        return false;
      }
      finder_.Learn(leader.set(), leader.epoch());
      membership_.epoch = leader.epoch();
      membership_.worker = welcome.worker();
      membership_.timeout = 2 * milliseconds(welcome.timeout_ms());
      const bool keeps = std::exchange(placement_, welcome.placement()) == welcome.placement();
      auto source = MakeRemoteShardSource(SessionOver(stream));
      lock.unlock();
      keeps ? worker_.ChangeSource(std::move(source), &memory_)
            : worker_.Reset(std::move(source), &memory_);
    } else if (!membership_.worker) {
      stream->Close();
    } else {
      if (envelope.has_live_queries()) resident_bytes_ = ResidentBytes();
      return true;
    }
    return false;
  }

  MasterSession SessionOver(const std::shared_ptr<wire::Stream>& stream)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    const auto latest = [this] {
      const MutexLock lock(mutex_);
      return latest_catalog_;
    };
    const auto say_loaded = [stream] {
      wire::Envelope loaded;
      loaded.mutable_loaded();
      stream->Send(std::move(loaded));
    };
    return {membership_.catalog, latest, *membership_.worker, say_loaded,
            [stream] { stream->Close(); }};
  }

  // Turns the addresses in `from` into links. Null if the worker has just left the master.
  std::shared_ptr<Routes> RoutesOf(const wire::Start& from) {
    const MutexLock lock(mutex_);
    if (membership_.master == nullptr) return nullptr;
    auto routes = std::make_shared<Routes>(Routes{.master = membership_.master});
    routes->shards.resize(from.shard_count());
    for (int i = 0; i < std::min({from.shards_size(), from.addresses_size(), from.workers_size()});
         ++i) {
      if (from.shards(i) < from.shard_count())
        routes->shards[from.shards(i)] = LinkTo(from.addresses(i), from.workers(i));
    }
    return routes;
  }

  // A worker that has joined anew gets a new connection, as the old one may be hanging.
  std::shared_ptr<Link> LinkTo(const std::string& address, uint64_t worker)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    Peer& peer = peers_[address];
    if (peer.worker >= worker) return peer.link;
    if (peer.stream != nullptr) peer.stream->Close();
    peer = {worker};
    if (worker == membership_.worker) {
      peer.link =
          std::make_shared<DirectLink>([this](Message own) { worker_.Receive(std::move(own)); });
    } else {
      peer.stream = network_->Connect(address);
      peer.link = wire::LinkOver(peer.stream, address);
    }
    return peer.link;
  }

  void OnClosed(const std::shared_ptr<wire::Stream>& stream) override {
    const MutexLock lock(mutex_);
    if (stream == membership_.stream) {
      if (membership_.refusal.empty()) membership_.refusal = stream->refusal();
      membership_.catalog->Close();
      return membership_.closed.Stop(absl::CancelledError());
    }
    const auto peer = std::find_if(peers_.begin(), peers_.end(), [&](const auto& entry) {
      return entry.second.stream == stream;
    });
    if (peer == peers_.end()) return;
    // The fragment that sent to it may be long done, so only the master can fail the query.
    wire::Envelope envelope;
    envelope.set_peer_lost(peer->first);
    if (membership_.stream != nullptr) membership_.stream->Send(std::move(envelope));
    peers_.erase(peer);
  }

  const RemoteWorkerOptions options_;
  std::string advertised_;
  MemoryBudget memory_;
  Scheduler scheduler_;
  std::unique_ptr<wire::Network> network_;  // Outlives the streams that the members below hold.
  Worker worker_;
  std::atomic<bool> heard_ = false;  // From the master, since Watch last looked.

  mutable Mutex mutex_;
  Membership membership_ ABSL_GUARDED_BY(mutex_);
  MasterFinder finder_ ABSL_GUARDED_BY(mutex_){options_.master_address};
  StopSource told_ ABSL_GUARDED_BY(mutex_);  // Stops when there is word of a leader.
  Clock::time_point last_redirect_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<wire::CatalogClient> latest_catalog_ ABSL_GUARDED_BY(mutex_);
  uint64_t placement_ ABSL_GUARDED_BY(mutex_) = 0;  // By which its shards were cut.
  std::map<std::string, Peer> peers_ ABSL_GUARDED_BY(mutex_);
  uint64_t resident_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool draining_ ABSL_GUARDED_BY(mutex_) = false;

  const StopSource leaving_;
  TaskGroup task_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RemoteWorker>> RemoteWorker::Start(
    const RemoteWorkerOptions& options) {
  RETURN_IF_ERROR(MemoryBudget::PrepareSpilling(options.memory));
  auto worker = std::make_unique<GrpcWorker>(options);
  RETURN_IF_ERROR(worker->Listen());
  return worker;
}

}  // namespace etesian
