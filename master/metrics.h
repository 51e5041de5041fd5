#pragma once

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "optimizer/plan.h"

namespace etesian {

struct MasterStatus;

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

  // The counters, and gauges of the master as it is now.
  std::string Text(const MasterStatus& status) const;

 private:
  struct Instruments;
  std::unique_ptr<Instruments> instruments_;
};

}  // namespace etesian
