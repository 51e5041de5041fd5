#include "master/workers/embedded_workers.h"

#include <chrono>
#include <memory>
#include <optional>
#include <utility>

#include "runtime/status_macros.h"
#include "store/quads/shard_blocks.h"
#include "worker/calibration.h"

namespace etesian {
namespace {

// A message within the process costs a turn of the scheduler, and no more.
constexpr std::chrono::microseconds kEmbeddedRoundTrip{10};

class DirectShardSource final : public ShardSource {
 public:
  DirectShardSource(const Catalog& catalog, ReplicaPlacement& placement, WorkerId worker)
      : catalog_(catalog), placement_(placement), worker_(worker) {}

  absl::StatusOr<LayerPart> Fetch(LayerId layer, ShardId shard) override {
    ASSIGN_OR_RETURN(const LayerPtr found, catalog_.Find(layer));
    return LayerPart{BlocksOf(found->changes().added, catalog_.placement(), shard),
                     BlocksOf(found->changes().removed, catalog_.placement(), shard)};
  }

  void Publish(LayerId layer, ShardId shard,
               absl::StatusOr<std::optional<ShardSummary>> outcome) override {
    placement_.OnPrepared(worker_, shard, layer, std::move(outcome));
  }

 private:
  const Catalog& catalog_;
  ReplicaPlacement& placement_;
  const WorkerId worker_;
};

}  // namespace

void EmbeddedWorkers::Add(uint32_t count, Membership& membership, const Catalog& catalog,
                          ReplicaPlacement& placement, Scheduler& scheduler) {
  const Rates& rates = MeasuredRates();
  const WorkerSpeed speed{.rates = rates,
                          .cores = static_cast<double>(scheduler.threads()),
                          .round_trip = kEmbeddedRoundTrip,
                          .byte = rates.scan / 2,
                          .machine = {.id = 1, .cores = scheduler.threads()}};
  for (uint32_t i = 0; i < count; ++i) {
    Worker* const worker = workers_.emplace_back(std::make_unique<Worker>(scheduler)).get();
    membership.Join({.threads = scheduler.threads(), .speed = speed}, [&](WorkerId id) {
      worker->Reset(std::make_shared<DirectShardSource>(catalog, placement, id));
      return std::make_shared<DirectLink>(
          [worker](Message message) { worker->Receive(std::move(message)); });
    });
  }
}

void EmbeddedWorkers::StopLoading() {
  for (const auto& worker : workers_) worker->StopLoading();
}

}  // namespace etesian
