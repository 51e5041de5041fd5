#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace etesian::cli {

// The JSON of /explain as text: subqueries, groups, and the tree of steps.
absl::StatusOr<std::string> RenderPlan(const std::string& json);

// The JSON of /batch?explain=true as text: the shared joins, and which queries read them.
absl::StatusOr<std::string> RenderBatch(const std::string& json);

// The JSON of /status as text: sizes, shards, workers and running queries.
absl::StatusOr<std::string> RenderStatus(const std::string& json);

}  // namespace etesian::cli
