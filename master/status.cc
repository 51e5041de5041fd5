#include "master/status.h"

#include "master/json_text.h"

namespace etesian {
namespace {

namespace json = boost::json;

json::object ToJson(const WorkerInfo& worker, const ClusterCosts& costs) {
  const WorkerSpeed& speed = worker.speed;
  const std::string address = worker.link->address();
  json::array shards;
  if (worker.shard) shards.push_back(Number(*worker.shard));
  const bool priced = worker.shard && Number(*worker.shard) < costs.shards.size();
  return {{"id", static_cast<uint64_t>(worker.id)},
          {"address", address.empty() ? "embedded" : address},
          {"threads", worker.threads},
          {"shards", shards},
          {"queue_ms",
           Milliseconds(priced ? costs.shards[Number(*worker.shard)].queue : speed.backlog)},
          {"rates", json::object{{"scan_ns", speed.rates.scan.count()},
                                 {"lookup_ns", speed.rates.lookup.count()},
                                 {"build_ns", speed.rates.build.count()},
                                 {"probe_ns", speed.rates.probe.count()},
                                 {"byte_ns", speed.byte.count()},
                                 {"round_trip_us", 1000 * Milliseconds(speed.round_trip)}}}};
}

}  // namespace

std::string StatusAsJson(const Cluster::Snapshot& cluster, const ClusterCosts& costs,
                         std::span<const std::shared_ptr<Execution>> executions) {
  uint64_t quads = 0;
  uint64_t location_bytes = 0;
  json::array shards;
  for (const auto& [worker, summary] : cluster.shards) {
    const bool ready = summary != nullptr;
    quads += ready ? summary->statistics.quads : 0;
    location_bytes += ready ? summary->locations->bytes() : 0;
    shards.push_back(
        {{"id", shards.size()},
         {"worker", worker ? json::value(static_cast<uint64_t>(*worker)) : json::value()},
         {"ready", ready},
         {"quads", ready ? summary->statistics.quads : 0},
         {"bytes", ready ? summary->bytes : 0}});
  }
  json::array workers;
  for (const WorkerInfo& worker : cluster.workers) workers.push_back(ToJson(worker, costs));
  json::array queries;
  for (const auto& execution : executions) {
    if (execution->stopped()) continue;
    queries.push_back({{"id", static_cast<uint64_t>(execution->id())},
                       {"elapsed_ms", Milliseconds(execution->elapsed())},
                       {"text", execution->setup().text}});
  }
  const bool loaded = cluster.dictionary != nullptr;
  return JsonText(json::object{{"ready", cluster.view != nullptr},
                               {"quads", quads},
                               {"terms", loaded ? cluster.dictionary->size() : 0},
                               {"dictionary_bytes", loaded ? cluster.dictionary->bytes() : 0},
                               {"location_index_bytes", location_bytes},
                               {"shards", std::move(shards)},
                               {"workers", std::move(workers)},
                               {"queries", std::move(queries)}});
}

}  // namespace etesian
