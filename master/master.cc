#include "master/master.h"

#include <thread>

#include "absl/strings/str_cat.h"
#include "absl/synchronization/notification.h"
#include "grpcpp/impl/service_type.h"
#include "index/parallel.h"
#include "master/cluster/catalog_service.h"
#include "master/cluster/worker_gateway.h"
#include "master/query/coordinator.h"
#include "master/rpc/client_api.h"
#include "master/status.h"
#include "worker/calibration.h"

namespace etesian {
namespace {

constexpr uint32_t kMostShards = 4096;

// How often deadlines are looked at, and how many of those ticks make a heartbeat.
constexpr absl::Duration kTick = absl::Milliseconds(50);
constexpr int kTicksPerHeartbeat = 20;

// A message within the process costs a turn of the scheduler, and no more.
constexpr std::chrono::microseconds kEmbeddedRoundTrip{10};

// Puts the parts of a master together, and takes them apart in the right order.
class MasterNode final : public Master {
 public:
  explicit MasterNode(MasterOptions options)
      : options_(std::move(options)),
        scheduler_(ThreadCount(options_.threads)),
        services_(options_.allowed_service_hosts),
        queries_([this](const Execution& ended) {
          metrics_.CountBytesShipped(ended.Totals().bytes_shipped);
        }),
        cluster_(options_.shards, std::make_shared<DirectLink>([this](Message message) {
                   queries_.Receive(std::move(message));
                 })),
        coordinator_(options_, cluster_, queries_, scheduler_, services_, metrics_),
        gateway_(cluster_, queries_, !options_.embedded_workers) {
    const Rates& rates = MeasuredRates();
    for (uint32_t i = 0; options_.embedded_workers && i < options_.shards; ++i)
      AddEmbeddedWorker(rates);
    keeper_ = std::thread([this] { KeepTime(); });
  }

  ~MasterNode() override {
    stopping_.Notify();
    keeper_.join();
    for (const auto& execution : queries_.All())
      execution->Stop(absl::UnavailableError("the server is stopping"));
    if (network_ != nullptr) network_->Shutdown();
    scheduler_.Stop();
  }

  absl::Status Listen() {
    if (options_.grpc_address.empty()) return absl::OkStatus();
    client_api_ = MakeClientApi(this);
    catalog_ = MakeCatalogService([this] { return data_.load(); }, cluster_, queries_);
    ASSIGN_OR_RETURN(network_, wire::Network::Start(options_.grpc_address,
                                                    std::array{client_api_.get(), catalog_.get()},
                                                    gateway_, scheduler_));
    return absl::OkStatus();
  }

  absl::StatusOr<LoadReport> Load(std::vector<LoadSource> sources) override {
    if (cluster_.TakeSnapshot().dictionary != nullptr)
      return absl::FailedPreconditionError("the data is loaded already");
    ASSIGN_OR_RETURN(LoadedData data, LoadData(std::move(sources), Placement(options_.shards),
                                               scheduler_.threads()));
    const LoadReport report{
        .statements = data.statements, .documents = data.documents, .skipped = data.skipped};
    const std::shared_ptr<const Dictionary> dictionary = data.dictionary;

    // Embedded workers cannot be lost, so the master need not keep their quads.
    std::vector<ShardSummary> summaries(embedded_.size());
    for (uint32_t i = 0; i < embedded_.size(); ++i) {
      ASSIGN_OR_RETURN(summaries[i],
                       embedded_[i].worker->AddShard(ShardId{i}, std::move(data.shards[i])));
    }
    if (embedded_.empty()) data_ = std::make_shared<const LoadedData>(std::move(data));
    cluster_.SetLoaded(dictionary);
    for (uint32_t i = 0; i < embedded_.size(); ++i)
      RETURN_IF_ERROR(cluster_.Publish(embedded_[i].id, ShardId{i}, std::move(summaries[i])));
    return report;
  }

  std::string grpc_address() const override {
    return network_ != nullptr ? network_->address() : "";
  }

  absl::StatusOr<std::unique_ptr<QueryCursor>> Start(const QueryRequest& request) override {
    return coordinator_.Start(request);
  }
  absl::Status Ready() const override { return cluster_.View().status(); }

  std::string StatusJson() const override {
    const Cluster::Snapshot snapshot = cluster_.TakeSnapshot();
    ClusterCosts costs;
    if (snapshot.view != nullptr) {
      costs = cluster_.CostsOf(*snapshot.view);
      queries_.AddOutstandingWork(&costs);
    }
    return StatusAsJson(snapshot, costs, queries_.All());
  }

  std::string MetricsText() const override {
    return metrics_.Text(cluster_.TakeSnapshot(), queries_.LiveQueries().running.size());
  }

 private:
  struct Embedded {
    WorkerId id{};
    std::unique_ptr<Worker> worker;
  };

  // Workers are assigned shards in the order in which they join.
  void AddEmbeddedWorker(const Rates& rates) {
    auto worker = std::make_unique<Worker>(scheduler_);
    const WorkerInfo info{
        .link = std::make_shared<DirectLink>(
            [to = worker.get()](Message message) { to->Receive(std::move(message)); }),
        .threads = scheduler_.threads(),
        .speed = {rates, static_cast<double>(scheduler_.threads()) / options_.shards,
                  kEmbeddedRoundTrip, rates.scan / 2}};
    embedded_.push_back({cluster_.Join(
                             info, [](WorkerId) {}, [](ShardId) {}),
                         std::move(worker)});
  }

  void KeepTime() {
    for (int tick = 1; !stopping_.WaitForNotificationWithTimeout(kTick);
         tick = tick % kTicksPerHeartbeat + 1) {
      queries_.EnforceDeadlines();
      if (tick < kTicksPerHeartbeat) continue;
      gateway_.PingAll();
      const LiveQueriesMessage live = queries_.LiveQueries();
      for (const WorkerInfo& worker : cluster_.TakeSnapshot().workers)
        worker.link->Send({.body = live});
    }
  }

  const MasterOptions options_;
  Scheduler scheduler_;
  // These three outlive whatever holds a stream.
  std::unique_ptr<grpc::Service> client_api_;
  std::unique_ptr<grpc::Service> catalog_;
  std::unique_ptr<wire::Network> network_;
  Metrics metrics_;
  ServiceThreads services_;
  QueryRegistry queries_;
  Cluster cluster_;
  Coordinator coordinator_;
  WorkerGateway gateway_;
  std::vector<Embedded> embedded_;
  std::atomic<std::shared_ptr<const LoadedData>> data_;  // For remote workers.
  absl::Notification stopping_;
  std::thread keeper_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Master>> Master::Create(const MasterOptions& options) {
  if (options.shards == 0 || options.shards > kMostShards) {
    return absl::InvalidArgumentError(
        absl::StrCat("the number of shards must be from 1 to ", kMostShards));
  }
  if (options.batch_rows == 0)
    return absl::InvalidArgumentError("a batch must hold at least one row");
  if (!options.embedded_workers && options.grpc_address.empty()) {
    return absl::InvalidArgumentError("a master needs a gRPC address for its workers to join");
  }
  auto master = std::make_unique<MasterNode>(options);
  RETURN_IF_ERROR(master->Listen());
  return master;
}

}  // namespace etesian
