#include "master/cluster/routing.h"

#include <algorithm>
#include <chrono>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/inlined_vector.h"
#include "worker/calibration.h"

namespace etesian {
namespace {

// The plan is not known yet, so each shard is taken to bring this much work.
constexpr std::chrono::milliseconds kTypicalWork{5};

}  // namespace

Duration QueueOf(const WorkerInfo& worker, const OutstandingWork& outstanding) {
  const auto work = outstanding.find(worker.id);
  return worker.speed.backlog + (work == outstanding.end() ? Duration{} : work->second);
}

Routing ChooseReplicas(std::span<const absl::InlinedVector<const WorkerInfo*, 3>> candidates,
                       const OutstandingWork& outstanding, std::shared_ptr<Link> master) {
  absl::flat_hash_map<WorkerId, int> given;
  const auto done_at = [&](const WorkerInfo* worker) {
    const Duration work = QueueOf(*worker, outstanding) + (given[worker->id] + 1) * kTypicalWork;
    return worker->speed.delay + work * worker->speed.slowdown;
  };
  std::vector<const WorkerInfo*> chosen;
  for (const auto& replicas : candidates) {
    chosen.push_back(replicas.size() == 1 ? replicas[0]
                                          : *std::ranges::min_element(replicas, {}, done_at));
    ++given[chosen.back()->id];
  }
  const auto routes = std::make_shared<Routes>(Routes{.master = std::move(master)});
  Routing routing{.routes = routes, .costs = {.master = {MeasuredRates()}, .byte = {}}};
  for (const WorkerInfo* worker : chosen) {
    routes->shards.push_back(worker->link);
    routing.workers.push_back(worker->id);
    const Rates& rates = worker->speed.rates;
    const double cores = worker->speed.cores / given[worker->id];
    // A hash table is ordered by one thread. All else runs on every core.
    routing.costs.shards.push_back(
        {{rates.scan / cores, rates.lookup / cores, rates.build, rates.probe / cores},
         QueueOf(*worker, outstanding)});
    routing.costs.hop += worker->speed.round_trip / 2 / chosen.size();
    routing.costs.byte += worker->speed.byte / chosen.size();
  }
  return routing;
}

}  // namespace etesian
