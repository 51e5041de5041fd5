#pragma once

#include <memory>
#include <optional>

#include "absl/status/statusor.h"
#include "dataflow/compile.h"
#include "master/query/shared_results.h"

namespace etesian {

// Computes what a script uses more than once, unless it is only to be explained, and waits for it.
//  Nothing if a worker was lost and the
// query will do without.
absl::StatusOr<std::optional<SharedQuery>> ShareWithinScript(
    const Coordinator& coordinator, const RequestState& request,
    const std::shared_ptr<const Reading>& reading, const dataflow::Program& program);

}  // namespace etesian
