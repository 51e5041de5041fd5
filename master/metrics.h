#pragma once

#include <cstdint>
#include <memory>
#include <string>

#include "master/cluster/cluster.h"

namespace etesian {

// The master's Prometheus metrics. Thread-safe.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  void CountQuery(const absl::Status& outcome, Duration time);
  void CountWorkerCalls(size_t calls);
  void CountBytesShipped(uint64_t bytes);

  // The counters, and gauges of the cluster as it is now.
  std::string Text(const Cluster::Snapshot& cluster, size_t running_queries) const;

 private:
  struct Instruments;

  std::unique_ptr<Instruments> instruments_;
};

}  // namespace etesian
