#include "worker/remote_worker.h"

#include <condition_variable>
#include <map>
#include <mutex>
#include <thread>

#include "absl/strings/str_cat.h"
#include "index/parallel.h"
#include "proto/cluster.pb.h"
#include "spdlog/spdlog.h"
#include "worker/calibration.h"
#include "worker/remote_terms.h"
#include "worker/wire/catalog_codec.h"
#include "worker/wire/message_codec.h"
#include "worker/wire/network.h"
#include "worker/worker_status.h"

namespace etesian {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kFirstRetry{50};
constexpr milliseconds kSlowestRetry{1000};

// One stay in a cluster, from connecting to the master until losing it.
struct Membership {
  std::shared_ptr<wire::Stream> stream;
  std::shared_ptr<Link> master;
  std::shared_ptr<wire::CatalogClient> catalog;
  std::optional<uint64_t> worker;  // Once welcomed.
  std::optional<ShardId> shard;
  std::shared_ptr<const LiteralTable> literals;  // Once the shard is fetched.
  uint64_t quads = 0;
  uint64_t bytes = 0;
  bool published = false;
  bool ended = false;
};

// The network's thread handles messages. A thread of its own joins the master and loads the shard.
class GrpcWorker final : public RemoteWorker, wire::StreamHandler {
 public:
  explicit GrpcWorker(RemoteWorkerOptions options)
      : options_(std::move(options)),
        scheduler_(ThreadCount(options_.threads)),
        worker_(scheduler_) {}

  ~GrpcWorker() override {
    {
      const std::lock_guard lock(mutex_);
      leaving_ = true;
      if (membership_.catalog != nullptr) membership_.catalog->Close();
    }
    changed_.notify_all();
    if (network_ != nullptr) network_->Shutdown();
    if (thread_.joinable()) thread_.join();
    scheduler_.Stop();
  }

  absl::Status Listen() {
    ASSIGN_OR_RETURN(network_, wire::Network::Start(options_.grpc_address, {}, *this, scheduler_));
    advertised_ =
        options_.advertised_address.empty() ? network_->address() : options_.advertised_address;
    if (advertised_.starts_with("0.0.0.0:") || advertised_.starts_with("[::]:")) {
      return absl::InvalidArgumentError(
          absl::StrCat("other workers cannot reach this one at ", advertised_,
                       "; give its address with --advertise HOST:PORT"));
    }
    thread_ = std::thread([this] { StayJoined(); });
    return absl::OkStatus();
  }

  std::string grpc_address() const override { return network_->address(); }
  absl::Status Ready() const override { return Status().ready; }
  std::string StatusJson() const override { return ToJson(Status()); }
  std::string MetricsText() const override { return ToPrometheusText(Status()); }

 private:
  struct Peer {
    std::shared_ptr<wire::Stream> stream;
    std::shared_ptr<Link> link;
  };

  WorkerStatus Status() const {
    const std::lock_guard lock(mutex_);
    const Membership& now = membership_;
    WorkerStatus status{absl::OkStatus(), advertised_, options_.master_address, now.shard,
                        now.quads,        now.bytes,   worker_.counts()};
    if (!now.worker || now.ended) {
      status.ready = absl::UnavailableError(
          absl::StrCat("not joined to the master at ", options_.master_address));
    } else if (now.shard && !now.published) {
      status.ready = absl::UnavailableError(absl::StrCat("loading shard ", Number(*now.shard)));
    }
    return status;
  }

  void StayJoined() {
    const Rates& rates = MeasuredRates();
    std::unique_lock lock(mutex_);
    for (milliseconds pause = kFirstRetry; !leaving_; pause = std::min(2 * pause, kSlowestRetry)) {
      Join(rates);
      changed_.wait(lock, [&] { return leaving_ || membership_.ended || membership_.shard; });
      if (!leaving_ && !membership_.ended) {
        const Membership joined = membership_;
        lock.unlock();
        const absl::Status loaded = LoadShard(joined);
        lock.lock();
        membership_.published = loaded.ok();
        if (!loaded.ok()) joined.stream->Close();
        if (!loaded.ok() && !leaving_)
          spdlog::error("cannot load shard {}: {}", Number(*joined.shard),
                        std::string(loaded.message()));
      }
      changed_.wait(lock, [&] { return leaving_ || membership_.ended; });
      if (leaving_) break;
      if (membership_.worker) pause = kFirstRetry;
      if (pause == kFirstRetry)
        spdlog::warn("{} the master at {}; trying again",
                     membership_.worker ? "lost" : "cannot join", options_.master_address);
      membership_ = {.ended = true};
      lock.unlock();
      worker_.Reset();
      lock.lock();
      changed_.wait_for(lock, pause, [&] { return leaving_; });
    }
  }

  // Requires the lock.
  void Join(const Rates& rates) {
    const std::shared_ptr<wire::Stream> stream = network_->Connect(options_.master_address);
    membership_ = {stream, wire::LinkOver(stream, options_.master_address),
                   wire::CatalogClient::Open(options_.master_address)};
    wire::Envelope envelope;
    wire::Hello* hello = envelope.mutable_hello();
    hello->set_protocol_version(wire::kProtocolVersion);
    hello->set_address(advertised_);
    hello->set_threads(scheduler_.threads());
    hello->set_scan_ns(rates.scan.count());
    hello->set_lookup_ns(rates.lookup.count());
    hello->set_build_ns(rates.build.count());
    hello->set_probe_ns(rates.probe.count());
    stream->Send(std::move(envelope));
  }

  absl::Status LoadShard(const Membership& joined) {
    std::vector<QuadBlock> blocks;
    const auto literals = std::make_shared<LiteralTable>();
    RETURN_IF_ERROR(joined.catalog->FetchShard(Number(*joined.shard), [&](wire::ShardPiece& piece) {
      for (const auto& block : piece.blocks())
        blocks.push_back({Id::FromBits(block.predicate()), block.quads(), block.columns()});
      return literals->Add(piece);
    }));
    literals->Seal();
    ASSIGN_OR_RETURN(ShardSummary summary, worker_.AddShard(*joined.shard, std::move(blocks)));
    summary.bytes += literals->bytes();
    {
      const std::lock_guard lock(mutex_);
      membership_.literals = literals;
      membership_.quads = summary.statistics.quads;
      membership_.bytes = summary.bytes;
    }
    wire::ShardSummary message;
    wire::Encode(summary, &message);
    message.set_worker(joined.worker.value_or(0));
    message.set_shard(Number(*joined.shard));
    RETURN_IF_ERROR(joined.catalog->PublishShard(message));
    wire::Envelope loaded;
    loaded.mutable_loaded();
    joined.stream->Send(std::move(loaded));
    spdlog::info("serving shard {} with {} quads", Number(*joined.shard), summary.statistics.quads);
    return absl::OkStatus();
  }

  void OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                  const wire::Envelope& envelope) override {
    if (envelope.has_ping()) {
      wire::Envelope reply;
      reply.mutable_pong()->set_backlog_ns(scheduler_.Backlog().count());
      return stream->Send(std::move(reply));
    }
    if (envelope.has_refusal()) {
      spdlog::error("the master at {} refuses this worker: {}", options_.master_address,
                    envelope.refusal());
      return stream->Close();
    }
    if (envelope.has_welcome() || envelope.has_assigned_shard()) {
      const std::lock_guard lock(mutex_);
      if (stream != membership_.stream) return;
      if (envelope.has_welcome()) membership_.worker = envelope.welcome().worker();
      if (envelope.has_assigned_shard()) membership_.shard = ShardId{envelope.assigned_shard()};
      return changed_.notify_all();
    }
    absl::StatusOr<Message> message = wire::Decode(envelope);
    if (message.ok() && envelope.has_start() && !Equip(stream, envelope.start(), &*message)) {
      message = absl::InternalError(
          "a query was started by another node than the master, or before the shard was loaded");
    }
    if (message.ok()) return worker_.Receive(*std::move(message));
    spdlog::error("closing a stream: {}", std::string(message.status().message()));
    stream->Close();
  }

  // Gives a start its routes and terms.
  bool Equip(const std::shared_ptr<wire::Stream>& stream, const wire::Start& from,
             Message* message) {
    const std::lock_guard lock(mutex_);
    if (stream != membership_.stream || membership_.literals == nullptr) return false;
    const auto routes = std::make_shared<Routes>(Routes{.master = membership_.master});
    for (const std::string& address : from.addresses()) {
      Peer& peer = peers_[address];
      if (peer.link == nullptr && address == advertised_) {
        peer.link =
            std::make_shared<DirectLink>([this](Message own) { worker_.Receive(std::move(own)); });
      } else if (peer.link == nullptr) {
        peer.stream = network_->Connect(address);
        peer.link = wire::LinkOver(peer.stream, address);
      }
      routes->shards.push_back(peer.link);
    }
    auto& start = std::get<StartMessage>(message->body);
    start.routes = routes;
    start.terms = MakeRemoteTerms(message->query, membership_.literals, membership_.catalog);
    return true;
  }

  void OnClosed(const std::shared_ptr<wire::Stream>& stream) override {
    const std::lock_guard lock(mutex_);
    if (stream == membership_.stream) {
      membership_.ended = true;
      membership_.catalog->Close();
      return changed_.notify_all();
    }
    const auto peer = std::find_if(peers_.begin(), peers_.end(), [&](const auto& entry) {
      return entry.second.stream == stream;
    });
    if (peer == peers_.end()) return;
    // The fragment that sent to it may be long done, so only the master can fail the query.
    wire::Envelope envelope;
    envelope.set_peer_lost(peer->first);
    if (membership_.stream != nullptr && !leaving_) membership_.stream->Send(std::move(envelope));
    peers_.erase(peer);
  }

  const RemoteWorkerOptions options_;
  std::string advertised_;
  Scheduler scheduler_;
  std::unique_ptr<wire::Network> network_;  // Outlives the streams that the members below hold.
  Worker worker_;
  std::thread thread_;

  mutable std::mutex mutex_;
  std::condition_variable changed_;
  Membership membership_;
  std::map<std::string, Peer> peers_;
  bool leaving_ = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<RemoteWorker>> RemoteWorker::Start(
    const RemoteWorkerOptions& options) {
  auto worker = std::make_unique<GrpcWorker>(options);
  RETURN_IF_ERROR(worker->Listen());
  return worker;
}

}  // namespace etesian
