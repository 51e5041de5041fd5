#include "master/cluster/embedded_workers.h"

#include <chrono>
#include <memory>
#include <optional>
#include <utility>

#include "rdf/status_macros.h"
#include "store/quads/shard_blocks.h"
#include "worker/calibration.h"

namespace etesian {
namespace {

// A message within the process costs a turn of the scheduler, and no more.
constexpr std::chrono::microseconds kEmbeddedRoundTrip{10};

class DirectSupply final : public ShardSupply {
 public:
  DirectSupply(Cluster& cluster, WorkerId worker) : cluster_(cluster), worker_(worker) {}

  absl::StatusOr<LayerPart> Fetch(LayerId layer, ShardId shard) override {
    return PartOf(cluster_.atlas(), layer, shard);
  }

  void Publish(LayerId layer, ShardId shard,
               absl::StatusOr<std::optional<ShardSummary>> outcome) override {
    cluster_.OnPrepared(worker_, shard, layer, std::move(outcome));
  }

 private:
  Cluster& cluster_;
  const WorkerId worker_;
};

}  // namespace

absl::StatusOr<LayerPart> PartOf(const Atlas& atlas, LayerId layer, ShardId shard) {
  ASSIGN_OR_RETURN(const LayerPtr found, atlas.Find(layer));
  return LayerPart{BlocksOf(found->changes().added, atlas.placement(), shard),
                   BlocksOf(found->changes().removed, atlas.placement(), shard)};
}

void EmbeddedWorkers::Add(uint32_t count, Cluster& cluster, Scheduler& scheduler) {
  const Rates& rates = MeasuredRates();
  const WorkerSpeed speed{rates, static_cast<double>(scheduler.threads()) / count,
                          kEmbeddedRoundTrip, rates.scan / 2};
  for (uint32_t i = 0; i < count; ++i) {
    Worker* const worker = workers_.emplace_back(std::make_unique<Worker>(scheduler)).get();
    cluster.Join({.threads = scheduler.threads(), .speed = speed}, [&](WorkerId id) {
      worker->Reset(std::make_shared<DirectSupply>(cluster, id));
      return std::make_shared<DirectLink>(
          [worker](Message message) { worker->Receive(std::move(message)); });
    });
  }
}

void EmbeddedWorkers::StopLoading() {
  for (const auto& worker : workers_) worker->StopLoading();
}

uint64_t EmbeddedWorkers::bytes() const {
  uint64_t bytes = 0;
  for (const auto& worker : workers_) {
    for (const HeldShard& held : worker->shards()) bytes += held.bytes;
  }
  return bytes;
}

}  // namespace etesian
