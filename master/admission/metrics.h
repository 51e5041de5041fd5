#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "runtime/clock.h"

namespace etesian {

// How a request ended: answered, refused, cancelled, timed_out, exhausted, unavailable or failed.
std::string_view OutcomeName(const absl::Status& outcome);

// The master's Prometheus metrics. Thread-safe.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  void CountQuery(const absl::Status& outcome, Duration time);
  void CountWrite(const absl::Status& outcome, Duration time);
  void CountCompaction(const absl::Status& outcome);
  void CountEstimate(Duration estimated, Duration actual);
  void CountQueueTime(Duration queue);
  void CountRetry();
  void CountWorkerCalls(size_t calls);
  void CountBytesShipped(uint64_t bytes);

  // One whose name ends in _total is a counter.
  struct Gauge {
    const char* name;
    const char* help;
    double value;
  };

  // The counters, and the figures of the master as it is now.
  std::string Text(std::span<const Gauge> gauges, uint64_t commits) const;

 private:
  struct Instruments;
  std::unique_ptr<Instruments> instruments_;
};

}  // namespace etesian
