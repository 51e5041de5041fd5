#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "worker/worker.h"

namespace etesian {

// What a remote worker says about itself.
struct WorkerStatus {
  absl::Status ready;
  std::string address;
  std::string master_address;
  std::vector<HeldShard> shards;
  uint64_t query_bytes = 0;
  uint64_t memory_limit = 0;
  Duration backlog{};
  Worker::Counts counts;
};

std::string ToJson(const WorkerStatus& status);
std::string ToPrometheusText(const WorkerStatus& status);

}  // namespace etesian
