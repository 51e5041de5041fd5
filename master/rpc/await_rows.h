#pragma once

#include <functional>
#include <string>

#include "absl/status/statusor.h"
#include "master/query_service.h"

namespace etesian {

// Blocks until `cursor` gives rows (true) or ends (false). Fails with kCancelled soon after
// `cancelled`, if there is one, returns true.
absl::StatusOr<bool> AwaitRows(QueryCursor& cursor, RowBlock* block,
                               const std::function<bool()>& cancelled = nullptr);

// Starts a write, and blocks until it has ended or, as above, is given up.
absl::StatusOr<WriteReport> AwaitWrite(QueryService& service, WriteRequest request,
                                       const std::function<bool()>& cancelled = nullptr);

// Runs a request in the mode kExplain or kAnalyze to its end, and returns the plan as JSON.
absl::StatusOr<std::string> AwaitExplanation(QueryService& service, const QueryRequest& request,
                                             const std::function<bool()>& cancelled = nullptr);

}  // namespace etesian
