#include "master/status.h"

#include <algorithm>
#include <string>
#include <utility>

#include "master/service/json_text.h"
#include "runtime/memory/allocator.h"

namespace etesian {
namespace {

namespace json = boost::json;

json::object ToJson(const WorkerInfo& worker, const MasterStatus& status) {
  const WorkerSpeed& speed = worker.speed;
  const std::string address = worker.link->address();
  json::array shards;
  for (size_t shard = 0; shard < status.placement.shards.size(); ++shard) {
    if (std::ranges::count(status.placement.shards[shard].replicas, worker.id,
                           &ShardStatus::Replica::worker) > 0)
      shards.push_back(shard);
  }
  return {{"id", static_cast<uint64_t>(worker.id)},
          {"address", address.empty() ? "embedded" : address},
          {"threads", worker.threads},
          {"shards", shards},
          {"draining", worker.draining},
          {"resident_bytes", worker.resident_bytes},
          {"queue_ms", Milliseconds(QueueOf(worker, status.outstanding))},
          {"delay_ms", Milliseconds(speed.delay)},
          {"slowdown", speed.slowdown},
          {"rates", json::object{{"scan_ns", speed.rates.scan.count()},
                                 {"lookup_ns", speed.rates.lookup.count()},
                                 {"build_ns", speed.rates.build.count()},
                                 {"probe_ns", speed.rates.probe.count()},
                                 {"byte_ns", speed.byte.count()},
                                 {"round_trip_us", 1000 * Milliseconds(speed.round_trip)}}}};
}

json::object ToJson(const ShardStatus& shard, size_t id) {
  json::array replicas;
  for (const auto& [worker, ready] : shard.replicas) {
    replicas.push_back({{"worker", static_cast<uint64_t>(worker)}, {"ready", ready}});
  }
  return {{"id", id},
          {"worker", replicas.empty() ? json::value() : replicas[0].at("worker")},
          {"ready", shard.ready()},
          {"replicas", replicas},
          {"quads", shard.quads},
          {"bytes", shard.bytes}};
}

json::object ToJson(const RoleStatus& role) {
  json::array standbys;
  for (const auto& [address, in_sync, lag_commits, warm] : role.standbys)
    standbys.push_back(
        {{"address", address}, {"in_sync", in_sync}, {"lag_commits", lag_commits}, {"warm", warm}});
  return {{"leader", role.leader.empty() ? json::value() : json::value(role.leader)},
          {"reaches_lease", role.reaches_lease},
          {"in_sync", role.in_sync},
          {"lag_commits", role.lag_commits},
          {"standbys", standbys}};
}

}  // namespace

std::string StatusAsJson(const MasterStatus& status, bool with_text_of_writes) {
  const PlacementStatus& cluster = status.placement;
  json::array shards;
  for (const ShardStatus& shard : cluster.shards) shards.push_back(ToJson(shard, shards.size()));
  json::array workers;
  for (const auto& [id, worker] : *status.workers) workers.push_back(ToJson(worker, status));
  json::array queries;
  for (const auto& request : status.requests) {
    const bool withheld = request->kind == RequestKind::kUpdate && !with_text_of_writes;
    queries.push_back({{"id", request->id},
                       {"kind", Name(request->kind)},
                       {"elapsed_ms", Milliseconds(Clock::now() - request->received)},
                       {"memory_bytes", request->memory->bytes()},
                       {"text", withheld ? "an update" : request->text}});
  }
  const StoreState state = cluster.state != nullptr ? *cluster.state : StoreState();
  json::object all{{"ready", cluster.ready},
                   {"role", !status.role || status.role->leads ? "leader" : "standby"},
                   {"epoch", status.role ? status.role->epoch : state.epoch},
                   {"quads", state.head->quads()},
                   {"terms", state.dictionary != nullptr ? state.dictionary->size() : 0},
                   {"commit", static_cast<uint64_t>(state.commit)},
                   {"versions", state.history->versions.size()},
                   {"uncompacted_changes", state.head->ChangesSinceBase()},
                   {"replicas", cluster.replicas},
                   {"dictionary_bytes", status.dictionary_bytes},
                   {"ranked_terms", status.ranked_terms},
                   {"location_index_bytes", cluster.location_bytes},
                   {"disk_bytes", status.disk_bytes},
                   {"resident_bytes", ResidentBytes()},
                   {"query_bytes", status.memory.load.requests},
                   {"spill_bytes", status.memory.spill},
                   {"waiting_for_memory", status.memory.waiting},
                   {"shards", std::move(shards)},
                   {"workers", std::move(workers)},
                   {"queries", std::move(queries)}};
  if (status.role) all["masters"] = ToJson(*status.role);
  return JsonText(all);
}

std::string StatusAsMetrics(const MasterStatus& status, const Metrics& metrics) {
  const PlacementStatus& cluster = status.placement;
  const StoreState state = cluster.state != nullptr ? *cluster.state : StoreState();
  const auto lacks_replicas = [&](const ShardStatus& shard) {
    return std::ranges::count(shard.replicas, true, &ShardStatus::Replica::ready) <
           cluster.replicas;
  };
  std::vector<Metrics::Gauge> gauges;
  const auto gauge = [&](const char* name, const char* help, double value) {
    gauges.push_back({name, help, value});
  };
  const bool leads = !status.role || status.role->leads;
  gauge("etesian_leader", "Whether this master leads.", leads ? 1 : 0);
  if (const std::optional<RoleStatus>& role = status.role) {
    gauge("etesian_epoch", "Rises with each change of leader.", role->epoch);
    gauge("etesian_in_sync", "Whether this master has every commit.", role->in_sync ? 1 : 0);
    gauge("etesian_lease_reachable", "Whether the lease's store answers.",
          role->reaches_lease ? 1 : 0);
    gauge("etesian_replication_lag_commits",
          "The commits that a standby lacks; of a leader, the most.", role->lag_commits);
    if (leads)
      gauge("etesian_masters_in_sync", "Masters that could lead now.", role->masters_in_sync);
  }
  if (leads) {
    gauge("etesian_workers", "Workers in the cluster.", status.workers->size());
    gauge("etesian_shards", "Shards of the dataset.", cluster.shards.size());
    gauge("etesian_shards_ready", "Shards that a worker serves.",
          std::ranges::count_if(cluster.shards, &ShardStatus::ready));
    gauge("etesian_shards_under_replicated", "Shards with fewer ready replicas than --replicas.",
          std::ranges::count_if(cluster.shards, lacks_replicas));
  }
  gauge("etesian_quads", "Quads in the latest state.", state.head->quads());
  gauge("etesian_versions", "Named versions.", state.history->versions.size());
  gauge("etesian_uncompacted_changes", "Changes on top of the base.",
        state.head->ChangesSinceBase());
  gauge("etesian_disk_bytes", "The size of the data directory.", status.disk_bytes);
  gauge("etesian_queries_running", "Requests now running.", status.requests.size());
  status.memory.ForEachMetric(gauge);
  return metrics.Text(gauges, static_cast<uint64_t>(state.commit));
}

}  // namespace etesian
