#pragma once

#include <cstdint>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "worker/worker.h"

namespace etesian {

// What a remote worker says about itself.
struct WorkerStatus {
  absl::Status ready;
  std::string address;
  std::string master_address;
  std::optional<ShardId> shard;
  uint64_t quads = 0;
  uint64_t bytes = 0;
  Worker::Counts counts;
};

std::string ToJson(const WorkerStatus& status);
std::string ToPrometheusText(const WorkerStatus& status);

}  // namespace etesian
