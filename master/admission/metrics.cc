#include "master/admission/metrics.h"

#include <array>
#include <chrono>
#include <memory>
#include <string>
#include <string_view>

#include "prometheus/counter.h"
#include "prometheus/gauge.h"
#include "prometheus/histogram.h"
#include "prometheus/registry.h"
#include "prometheus/text_serializer.h"

namespace etesian {
namespace {

constexpr std::array<std::string_view, 7> kOutcomes = {
    "answered", "refused", "cancelled", "timed_out", "exhausted", "unavailable", "failed"};

size_t OutcomeNumber(const absl::Status& outcome) {
  switch (outcome.code()) {
    case absl::StatusCode::kOk:
      return 0;
    case absl::StatusCode::kInvalidArgument:
    case absl::StatusCode::kUnimplemented:
    case absl::StatusCode::kPermissionDenied:
    case absl::StatusCode::kNotFound:
    case absl::StatusCode::kAlreadyExists:
      return 1;
    case absl::StatusCode::kCancelled:
      return 2;
    case absl::StatusCode::kDeadlineExceeded:
      return 3;
    case absl::StatusCode::kResourceExhausted:
      return 4;
    case absl::StatusCode::kUnavailable:
      return 5;
    default:
      return 6;
  }
}

double Seconds(Duration time) { return std::chrono::duration<double>(time).count(); }

}  // namespace

std::string_view OutcomeName(const absl::Status& outcome) {
  return kOutcomes[OutcomeNumber(outcome)];
}

struct Metrics::Instruments {
  using ByOutcome = std::array<prometheus::Counter*, kOutcomes.size()>;

  prometheus::Counter& Counter(const char* name, const char* help) {
    return prometheus::BuildCounter().Name(name).Help(help).Register(registry).Add({});
  }

  ByOutcome Counters(const char* name, const char* help) {
    auto& family = prometheus::BuildCounter().Name(name).Help(help).Register(registry);
    ByOutcome counters{};
    for (size_t i = 0; i < counters.size(); ++i)
      counters[i] = &family.Add({{"outcome", std::string(kOutcomes[i])}});
    return counters;
  }

  prometheus::Histogram& Histogram(const char* name, const char* help,
                                   const prometheus::Histogram::BucketBoundaries& buckets = {
                                       1e-4, 3e-4, 1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30,
                                       100}) {
    return prometheus::BuildHistogram().Name(name).Help(help).Register(registry).Add({}, buckets);
  }

  prometheus::Registry registry;
  ByOutcome queries = Counters("etesian_queries_total", "Queries, by how they ended.");
  ByOutcome writes = Counters("etesian_writes_total", "Updates and loads, by how they ended.");
  ByOutcome compactions = Counters("etesian_compactions_total", "Compactions, by how they ended.");
  prometheus::Counter& retries =
      Counter("etesian_query_retries_total", "Plans started over on other replicas.");
  prometheus::Counter& worker_calls =
      Counter("etesian_worker_calls_total", "Plans sent to workers, one for each shard.");
  prometheus::Counter& bytes_shipped =
      Counter("etesian_shipped_bytes_total", "Intermediate results that left their node.");
  prometheus::Histogram& seconds =
      Histogram("etesian_query_seconds", "From receiving a query to its last row.");
  prometheus::Histogram& write_seconds =
      Histogram("etesian_write_seconds", "From receiving a write to its commit.");
  prometheus::Histogram& queue =
      Histogram("etesian_queue_seconds", "The longest queue among the workers of a plan.");
  prometheus::Histogram& estimate =
      Histogram("etesian_estimate_ratio", "A plan's actual time divided by ETE's estimate.",
                {0.03, 0.1, 0.3, 0.5, 0.8, 1.25, 2, 3, 10, 30, 100});
};

Metrics::Metrics() : instruments_(std::make_unique<Instruments>()) {}
Metrics::~Metrics() = default;

void Metrics::CountQuery(const absl::Status& outcome, Duration time) {
  instruments_->queries[OutcomeNumber(outcome)]->Increment();
  if (outcome.ok()) instruments_->seconds.Observe(Seconds(time));
}

void Metrics::CountWrite(const absl::Status& outcome, Duration time) {
  instruments_->writes[OutcomeNumber(outcome)]->Increment();
  if (outcome.ok()) instruments_->write_seconds.Observe(Seconds(time));
}

void Metrics::CountCompaction(const absl::Status& outcome) {
  instruments_->compactions[OutcomeNumber(outcome)]->Increment();
}

void Metrics::CountEstimate(Duration estimated, Duration actual) {
  if (estimated > Duration{}) instruments_->estimate.Observe(actual / estimated);
}

void Metrics::CountQueueTime(Duration queue) { instruments_->queue.Observe(Seconds(queue)); }
void Metrics::CountRetry() { instruments_->retries.Increment(); }
void Metrics::CountWorkerCalls(size_t calls) { instruments_->worker_calls.Increment(calls); }
void Metrics::CountBytesShipped(uint64_t bytes) { instruments_->bytes_shipped.Increment(bytes); }

std::string Metrics::Text(std::span<const Gauge> gauges, uint64_t commits) const {
  prometheus::Registry now;
  for (const auto& [name, help, value] : gauges) {
    std::string_view(name).ends_with("_total")
        ? prometheus::BuildCounter().Name(name).Help(help).Register(now).Add({}).Increment(value)
        : prometheus::BuildGauge().Name(name).Help(help).Register(now).Add({}).Set(value);
  }
  prometheus::BuildCounter()
      .Name("etesian_commits_total")
      .Help("Commits since the store was made.")
      .Register(now)
      .Add({})
      .Increment(commits);
  const prometheus::TextSerializer serializer;
  return serializer.Serialize(instruments_->registry.Collect()) +
         serializer.Serialize(now.Collect());
}

}  // namespace etesian
