#include "master/master.h"

#include <algorithm>
#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "master/batch/batch.h"
#include "master/query/changes.h"
#include "master/query/dump.h"
#include "master/replication/succession.h"
#include "master/service/blocking_calls.h"
#include "master/status.h"
#include "master/workers/catalog_service.h"
#include "master/workers/embedded_workers.h"
#include "master/workers/worker_gateway.h"
#include "master/write/maintenance.h"
#include "master/write/writer.h"
#include "runtime/log.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr uint32_t kMostShards = 4096;

// As large as a body that HTTP takes. Workers' summaries can be larger.
constexpr int kMostClientMessageBytes = 64 << 20;

// gRPC holds a message in buffers of its own until it is whole.
constexpr uint64_t kLeastGrpcBufferBytes = 32 << 20;

// How often deadlines are looked at, and how many of those ticks make a heartbeat.
constexpr std::chrono::milliseconds kTick{50};
constexpr int kTicksPerHeartbeat = 5;

// Stored data is counted, but never refused, and so opens however large it is.
PoolPtr PoolForStoredData(const MemoryBudget& memory) {
  return memory.limits().paging_directory.empty() ? nullptr : memory.NewPool(PoolKind::kVital);
}

// Puts the parts of a master together, and takes them apart in the right order.
class MasterNode final : public Master {
 public:
  MasterNode(MasterOptions options, std::unique_ptr<MemoryBudget> memory,
             std::unique_ptr<Store> store)
      : options_(std::move(options)), memory_(std::move(memory)), store_(std::move(store)) {
    store_->SetObserver(&placement_);
  }

  ~MasterNode() override {
    if (succession_ != nullptr) succession_->Stop();
    stopping_.Stop(absl::CancelledError("the server is stopping"));
    timer_.Join();
    admission_.Close();
    if (network_ != nullptr) network_->Shutdown();
    background_.Join();
    maintenance_.Finish();
    embedded_.StopLoading();
    scheduler_.Stop();
  }

  absl::Status Open() {
    if (options_.embedded_workers)
      embedded_.Add(options_.shards, membership_, catalog_, placement_, scheduler_);
    if (options_.lease.enabled()) {
      ASSIGN_OR_RETURN(succession_,
                       Succession::Create({options_, *memory_, *store_, admission_, catalog_,
                                           placement_, executions_, gateway_, maintenance_}));
    } else if (!options_.access.read_only) {
      RETURN_IF_ERROR(MemberFile::Remove(options_.store));
    }
    if (!options_.grpc_address.empty()) RETURN_IF_ERROR(Listen());
    if (succession_ != nullptr) RETURN_IF_ERROR(succession_->Start(*network_));
    timer_.Run([this] { KeepTime(); });
    if (!options_.store.directory.empty()) maintenance_.KeepMended();
    return absl::OkStatus();
  }

  absl::StatusOr<LoadReport> Load(std::vector<LoadSource> sources,
                                  std::vector<LoadedFile> files) override {
    WriteReport report;
    if (!sources.empty()) {
      if (succession_ == nullptr) RETURN_IF_ERROR(MemberFile::Remove(options_.store));
      ASSIGN_OR_RETURN(const auto write, writer_.Start(LoadRequest{.sources = std::move(sources),
                                                                   .files = std::move(files)}));
      ASSIGN_OR_RETURN(report, AwaitOutcome(*write));
    }
    if (!std::exchange(loaded_, true)) {
      const MemoryScope scope(PoolForStoredData(*memory_));
      RETURN_IF_ERROR(succession_ != nullptr ? succession_->Serve()
                                             : placement_.Start(store_->state()));
      maintenance_.KeepCompact();
    }
    if (options_.embedded_workers)
      RETURN_IF_ERROR(placement_.Open(store_->state()->head, {}).status());
    if (network_ != nullptr) network_->SetServing(Ready().ok());
    return report.load;
  }

  bool CanWrite() const override {
    return succession_ == nullptr || (succession_->leads() && succession_->CheckWritable().ok());
  }
  void HandOver(Clock::time_point deadline) override {
    if (succession_ != nullptr) succession_->HandOver(deadline);
  }
  void EndCalls(Clock::time_point deadline) override {
    if (network_ != nullptr) network_->Shutdown(deadline);
  }

  const Store& store() const override { return *store_; }
  absl::Status Compact() override {
    return maintenance_.Compact(Compaction::kNewBase, stopping_).status();
  }
  std::string grpc_address() const override {
    return network_ != nullptr ? network_->address() : "";
  }

  absl::StatusOr<std::unique_ptr<QueryCursor>> Start(const QueryRequest& query) override {
    ASSIGN_OR_RETURN(AdmittedRequest request,
                     admission_.Admit(RequestKind::kQuery, query.text, query.timeout_seconds));
    return runner_.Start(std::move(request), query);
  }

  absl::StatusOr<std::unique_ptr<BatchCursor>> StartBatch(BatchRequest request) override {
    return OpenBatch(admission_, runner_, background_, std::move(request));
  }

  absl::StatusOr<std::unique_ptr<QueryCursor>> Dump(const DumpRequest& request) override {
    RETURN_IF_ERROR(
        store_->dictionary()->Check(request.graph ? CheckLevel::kQuick : CheckLevel::kThorough));
    ASSIGN_OR_RETURN(const StatePtr state, placement_.State());
    return OpenDump(admission_, {state, options_.batch_rows}, request);
  }

  absl::StatusOr<std::unique_ptr<QueryCursor>> Diff(const DiffRequest& request) override {
    ASSIGN_OR_RETURN(const StatePtr state, placement_.State());
    return OpenDiff(admission_, {state, options_.batch_rows}, request);
  }

  absl::StatusOr<std::unique_ptr<QueryCursor>> Changes(const ChangesRequest& request) override {
    RETURN_IF_ERROR(placement_.State().status());
    return OpenChanges(admission_, *store_, background_, options_.batch_rows, request,
                       succession_ != nullptr ? succession_->handing_over() : StopToken());
  }

  absl::StatusOr<CommitId> LatestCommit() const override {
    ASSIGN_OR_RETURN(const StatePtr state, placement_.State());
    return state->commit;
  }

  absl::StatusOr<std::unique_ptr<PendingWrite>> Write(WriteRequest request) override {
    if (options_.access.read_only) return options_.access.Check(Permission::kWrite, "");
    RETURN_IF_ERROR(placement_.State().status());
    if (succession_ != nullptr) RETURN_IF_ERROR(succession_->CheckWritable());
    return writer_.Start(std::move(request));
  }

  absl::StatusOr<std::vector<Version>> Versions() const override {
    ASSIGN_OR_RETURN(const StatePtr state, placement_.State());
    return state->history->versions;
  }

  absl::Status Backup(const BackupWriter& write) override {
    RETURN_IF_ERROR(placement_.State().status());
    ASSIGN_OR_RETURN(AdmittedRequest request, admission_.Admit(RequestKind::kDump, "a backup"));
    const MemoryScope scope(request->memory);
    absl::Status status = store_->Backup([&](const std::string& name, std::string_view bytes) {
      RETURN_IF_ERROR(request->stop.Check());
      return write(name, bytes);
    });
    request.End(status);
    return status;
  }

  absl::Status Cancel(uint64_t id) override { return admission_.Cancel(id); }
  const AccessPolicy& access() const override { return options_.access; }
  const MemoryBudget* memory() const override { return memory_.get(); }
  LeaderRoute* route() override { return succession_.get(); }
  absl::Status Ready() const override {
    if (succession_ != nullptr) RETURN_IF_ERROR(succession_->Ready());
    return succession_ == nullptr || succession_->leads() ? placement_.Ready() : absl::OkStatus();
  }
  std::string StatusJson() const override { return StatusAsJson(Observe(), true); }
  std::string StatusJsonFor(std::string_view authorization) const override {
    return StatusAsJson(Observe(), options_.access.Check(Permission::kOperate, authorization).ok());
  }
  std::string MetricsText() const override { return StatusAsMetrics(Observe(), metrics_); }

 private:
  absl::Status Listen() {
    wire::NetworkOptions network{options_.grpc_address, options_.cluster};
    network.max_buffer_bytes = std::max(kLeastGrpcBufferBytes, memory_->limits().process / 8);
    if (options_.client_api) apis_.push_back(options_.client_api(this));
    if (options_.relay_api && succession_ != nullptr) apis_.push_back(options_.relay_api(this));
    if (options_.embedded_workers) {
      network.max_message_bytes = kMostClientMessageBytes;
    } else {
      apis_.push_back(
          MakeCatalogService(catalog_, placement_, executions_, *memory_, options_.cluster));
    }
    std::vector<wire::Api*> services;
    services.reserve(apis_.size());
    for (const auto& api : apis_) services.push_back(api.get());
    wire::StreamHandler* handler = succession_.get();
    if (handler == nullptr) handler = &gateway_;
    ASSIGN_OR_RETURN(network_, wire::Network::Start(network, services, *handler, scheduler_));
    return absl::OkStatus();
  }

  MasterStatus Observe() const {
    const std::optional<RoleStatus> role =
        succession_ != nullptr ? std::optional(succession_->Status()) : std::nullopt;
    return {.role = role,
            .placement = !role || role->leads ? placement_.Status()
                                              : PlacementStatus{.replicas = options_.replicas,
                                                                .state = store_->state(),
                                                                .ready = Ready().ok()},
            .workers = membership_.workers(),
            .outstanding = executions_.Outstanding(),
            .requests = admission_.All(),
            .dictionary_bytes = store_->dictionary()->bytes(),
            .ranked_terms = catalog_.text_orders()->ranked_terms(),
            .disk_bytes = store_->disk_bytes(),
            .memory = memory_->usage()};
  }

  void KeepTime() {
    for (int tick = 1; SleepFor(kTick, stopping_).ok(); tick = tick % kTicksPerHeartbeat + 1) {
      admission_.EnforceDeadlines();
      if (tick < kTicksPerHeartbeat) continue;
      const StatePtr state = store_->state();
      versions_.Evict(*state);
      runner_.ExpirePages(*state);
      gateway_.Heartbeat(kTick * kTicksPerHeartbeat);
      placement_.Heartbeat(executions_.LiveQueries());
      if (network_ != nullptr) network_->SetServing(Ready().ok());
      memory_->SetRemoteLoad(gateway_.FullestWorker());
    }
  }

  // Each part uses only those before it.
  const MasterOptions options_;
  const std::unique_ptr<MemoryBudget> memory_;
  const std::unique_ptr<Store> store_;
  StopSource stopping_;
  Scheduler scheduler_{ThreadCount(options_.threads)};
  TaskGroup background_;
  // These two outlive whatever holds a stream.
  std::vector<std::unique_ptr<wire::Api>> apis_;
  std::unique_ptr<wire::Network> network_;

  Metrics metrics_;
  Admission admission_{options_.limits, *memory_, metrics_};
  ServiceCallers services_{options_.allowed_service_hosts, background_};
  VersionLayers versions_;
  Catalog catalog_{options_.shards, options_.placement, *store_};
  ReplicaPlacement placement_{catalog_, options_.replicas, options_.settle_time};
  Membership membership_{placement_};
  ExecutionRegistry executions_{
      [this](const Execution& ended) { metrics_.CountBytesShipped(ended.Totals().bytes_shipped); }};
  const Router router_{membership_, placement_,
                       std::make_shared<DirectLink>(
                           [this](Message message) { executions_.Receive(std::move(message)); })};
  WorkerGateway gateway_{membership_,
                         catalog_,
                         placement_,
                         executions_,
                         !options_.embedded_workers,
                         options_.worker_timeout};
  EmbeddedWorkers embedded_;
  const Dispatcher dispatcher_{options_,   catalog_,  router_, executions_,
                               scheduler_, services_, metrics_};
  QueryRunner runner_{options_,    catalog_,   placement_, versions_,
                      dispatcher_, scheduler_, background_};
  Maintenance maintenance_{*store_, *memory_, metrics_, stopping_};
  Writer writer_{options_, *store_,   catalog_,     admission_,
                 runner_,  services_, maintenance_, background_};
  std::unique_ptr<Succession> succession_;  // With a lease.
  bool loaded_ = false;
  TaskGroup timer_;
};

absl::Status CheckOptions(const MasterOptions& options) {
  if (options.shards == 0 || options.shards > kMostShards) {
    return absl::InvalidArgumentError(
        absl::StrCat("the number of shards must be from 1 to ", kMostShards));
  }
  if (options.batch_rows == 0)
    return absl::InvalidArgumentError("a batch must hold at least one row");
  if (options.replicas == 0)
    return absl::InvalidArgumentError("a shard needs at least one replica");
  if (options.embedded_workers && options.replicas > 1) {
    return absl::InvalidArgumentError(
        "replicas need workers in processes of their own; use `etesian master`");
  }
  if (!options.embedded_workers && options.grpc_address.empty()) {
    return absl::InvalidArgumentError("a master needs a gRPC address for its workers to join");
  }
  if (options.lease.enabled() && (options.embedded_workers || options.store.directory.empty()))
    return absl::InvalidArgumentError(
        "--lease is for `etesian master`, and needs a --data of its own");
  if (!options.lease.enabled() && options.lease.min_in_sync > 1)
    return absl::InvalidArgumentError("--min-in-sync above 1 needs standbys, and so --lease");
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<Store>> OpenStore(const StoreOptions& options,
                                                 const MemoryBudget& memory) {
  const MemoryScope scope(PoolForStoredData(memory));
  return Store::Open(options, nullptr);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Master>> Master::Create(const MasterOptions& options) {
  RETURN_IF_ERROR(CheckOptions(options));
  MemoryLimits limits = options.limits.memory;
  RETURN_IF_ERROR(MemoryBudget::PrepareSpilling(limits));
  if (limits.spill_directory.empty()) limits.spill_directory = options.store.directory;
  if (!options.embedded_workers && limits.spill != 0)
    limits.paging_directory = options.store.directory;
  auto memory = std::make_unique<MemoryBudget>(std::move(limits));
  ASSIGN_OR_RETURN(std::unique_ptr<Store> store, OpenStore(options.store, *memory));
  if (store->torn_bytes() > 0) {
    Log(LogLevel::kWarning, "dropped the end of the log, a write that was never acknowledged",
        {{"bytes", store->torn_bytes()}});
  }
  auto master = std::make_unique<MasterNode>(options, std::move(memory), std::move(store));
  RETURN_IF_ERROR(master->Open());
  return master;
}

}  // namespace etesian
