#include "worker/worker_status.h"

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
  if (status.shard)
    shards.push_back(
        {{"id", Number(*status.shard)}, {"quads", status.quads}, {"bytes", status.bytes}});
  return boost::json::serialize(
      boost::json::object{{"ready", status.ready.ok()},
                          {"address", status.address},
                          {"master", status.master_address},
                          {"shards", shards},
                          {"fragments_started", status.counts.fragments_started},
                          {"fragments_running", status.counts.fragments_running}});
}

std::string ToPrometheusText(const WorkerStatus& status) {
  prometheus::Registry registry;
  const auto gauge = [&](const char* name, const char* help, double value) {
    prometheus::BuildGauge().Name(name).Help(help).Register(registry).Add({}).Set(value);
  };
  gauge("etesian_worker_ready", "Whether the worker has joined and holds what it was given.",
        status.ready.ok() ? 1 : 0);
  gauge("etesian_worker_quads", "Quads held.", status.quads);
  gauge("etesian_worker_data_bytes", "Memory of the indexes and literals held.", status.bytes);
  gauge("etesian_worker_fragments_running", "Parts of queries now running.",
        status.counts.fragments_running);
  prometheus::BuildCounter()
      .Name("etesian_worker_fragments_total")
      .Help("Parts of queries started.")
      .Register(registry)
      .Add({})
      .Increment(status.counts.fragments_started);
  return prometheus::TextSerializer().Serialize(registry.Collect());
}

}  // namespace etesian
