#include "master/metrics.h"

#include "prometheus/counter.h"
#include "prometheus/gauge.h"
#include "prometheus/histogram.h"
#include "prometheus/registry.h"
#include "prometheus/text_serializer.h"

namespace etesian {

struct Metrics::Instruments {
  prometheus::Family<prometheus::Counter>& Counters(const char* name, const char* help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(registry);
  }

  prometheus::Registry registry;
  prometheus::Family<prometheus::Counter>& queries =
      Counters("etesian_queries_total", "Queries, by how they ended.");
  prometheus::Counter& answered = queries.Add({{"outcome", "answered"}});
  prometheus::Counter& refused = queries.Add({{"outcome", "refused"}});
  prometheus::Counter& cancelled = queries.Add({{"outcome", "cancelled"}});
  prometheus::Counter& timed_out = queries.Add({{"outcome", "timed_out"}});
  prometheus::Counter& failed = queries.Add({{"outcome", "failed"}});
  prometheus::Counter& worker_calls =
      Counters("etesian_worker_calls_total", "Plans sent to workers, one for each shard.").Add({});
  prometheus::Counter& bytes_shipped =
      Counters("etesian_shipped_bytes_total", "Intermediate results that left their node.").Add({});
  prometheus::Histogram& seconds =
      prometheus::BuildHistogram()
          .Name("etesian_query_seconds")
          .Help("From receiving a query to its last row.")
          .Register(registry)
          .Add({}, prometheus::Histogram::BucketBoundaries{1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1,
                                                           0.3, 1, 3, 10, 30, 100});
};

Metrics::Metrics() : instruments_(std::make_unique<Instruments>()) {}
Metrics::~Metrics() = default;

void Metrics::CountQuery(const absl::Status& outcome, Duration time) {
  Instruments& all = *instruments_;
  if (outcome.ok()) {
    all.answered.Increment();
    all.seconds.Observe(std::chrono::duration<double>(time).count());
  } else if (absl::IsInvalidArgument(outcome) || absl::IsUnimplemented(outcome) ||
             absl::IsPermissionDenied(outcome)) {
    all.refused.Increment();
  } else {
    (absl::IsCancelled(outcome)          ? all.cancelled
     : absl::IsDeadlineExceeded(outcome) ? all.timed_out
                                         : all.failed)
        .Increment();
  }
}

void Metrics::CountWorkerCalls(size_t calls) { instruments_->worker_calls.Increment(calls); }
void Metrics::CountBytesShipped(uint64_t bytes) { instruments_->bytes_shipped.Increment(bytes); }

std::string Metrics::Text(const Cluster::Snapshot& cluster, size_t running_queries) const {
  double ready = 0;
  double quads = 0;
  for (const ShardInfo& shard : cluster.shards) {
    if (shard.summary == nullptr) continue;
    ++ready;
    quads += shard.summary->statistics.quads;
  }
  prometheus::Registry now;
  const auto gauge = [&](const char* name, const char* help, double value) {
    prometheus::BuildGauge().Name(name).Help(help).Register(now).Add({}).Set(value);
  };
  gauge("etesian_workers", "Workers in the cluster, with those that stand by.",
        cluster.workers.size());
  gauge("etesian_shards", "Shards of the dataset.", cluster.shards.size());
  gauge("etesian_shards_ready", "Shards that a worker serves.", ready);
  gauge("etesian_quads", "Quads in the shards that are served.", quads);
  gauge("etesian_queries_running", "Queries now running.", running_queries);
  const prometheus::TextSerializer serializer;
  return serializer.Serialize(instruments_->registry.Collect()) +
         serializer.Serialize(now.Collect());
}

}  // namespace etesian
