#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "runtime/memory/budget.h"
#include "worker/worker.h"

namespace etesian {

// What a remote worker says about itself.
struct WorkerStatus {
  absl::Status ready;
  std::string address;
  std::string master_address;
  std::vector<HeldShard> shards;
  MemoryUsage memory;
  Duration backlog{};
  Worker::Counts counts;
};

std::string ToJson(const WorkerStatus& status);
std::string ToPrometheusText(const WorkerStatus& status);

}  // namespace etesian
