#pragma once

#include <cstddef>
#include <memory>

#include "absl/status/statusor.h"
#include "master/admission/admission.h"
#include "store/store_state.h"

namespace etesian {

// Dumps and differences are read from the master's own quads, and need no worker.
struct DumpSource {
  StatePtr state;
  size_t batch_rows = 0;
};

absl::StatusOr<std::unique_ptr<QueryCursor>> OpenDump(Admission& admission,
                                                      const DumpSource& source,
                                                      const DumpRequest& request);
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenDiff(Admission& admission,
                                                      const DumpSource& source,
                                                      const DiffRequest& request);

}  // namespace etesian
