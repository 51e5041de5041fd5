#include "worker/worker_status.h"

#include <chrono>
#include <string_view>

#include "boost/json/object.hpp"
#include "boost/json/serialize.hpp"
#include "boost/json/value.hpp"
#include "prometheus/counter.h"
#include "prometheus/gauge.h"
#include "prometheus/registry.h"
#include "prometheus/text_serializer.h"

namespace etesian {

std::string ToJson(const WorkerStatus& status) {
  boost::json::array shards;
  for (const HeldShard& held : status.shards) {
    shards.push_back({{"id", Number(held.shard)}, {"quads", held.quads}, {"bytes", held.bytes}});
  }
  return boost::json::serialize(
      boost::json::object{{"ready", status.ready.ok()},
                          {"address", status.address},
                          {"master", status.master_address},
                          {"shards", shards},
                          {"fragments_started", status.counts.fragments_started},
                          {"fragments_running", status.counts.fragments_running},
                          {"results_kept", status.counts.results_kept}});
}

std::string ToPrometheusText(const WorkerStatus& status) {
  prometheus::Registry registry;
  const auto gauge = [&](const char* name, const char* help, double value) {
    prometheus::BuildGauge().Name(name).Help(help).Register(registry).Add({}).Set(value);
  };
  gauge("etesian_worker_ready", "Whether the worker has joined and holds what it was given.",
        status.ready.ok() ? 1 : 0);
  HeldShard all;
  for (const HeldShard& held : status.shards) {
    all.quads += held.quads;
    all.bytes += held.bytes;
  }
  gauge("etesian_worker_shards", "Shards assigned.", status.shards.size());
  gauge("etesian_worker_quads", "Quads held.", all.quads);
  gauge("etesian_worker_data_bytes", "Memory of the indexes and literals held.", all.bytes);
  gauge("etesian_worker_queue_seconds", "How long a new task would wait for a thread.",
        std::chrono::duration<double>(status.backlog).count());
  gauge("etesian_worker_fragments_running", "Parts of queries now running.",
        status.counts.fragments_running);
  const auto counter = [&](const char* name, const char* help, double value) {
    prometheus::BuildCounter().Name(name).Help(help).Register(registry).Add({}).Increment(value);
  };
  status.memory.ForEachMetric([&](const char* name, const char* help, double value) {
    std::string_view(name).ends_with("_total") ? counter(name, help, value)
                                               : gauge(name, help, value);
  });
  counter("etesian_worker_layers_indexed_total",
          "Bases and changes fetched and indexed, for each shard.", ShardCache::layers_built());
  counter("etesian_worker_fragments_total", "Parts of queries started.",
          status.counts.fragments_started);
  counter("etesian_worker_fragments_failed_total", "Parts of queries that ended in an error.",
          status.counts.fragments_failed);
  counter("etesian_worker_shipped_bytes_total", "Intermediate results sent to other shards.",
          status.counts.bytes_shipped);
  return prometheus::TextSerializer().Serialize(registry.Collect());
}

}  // namespace etesian
