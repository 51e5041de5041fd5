#pragma once

#include <cstddef>
#include <memory>

#include "absl/status/statusor.h"
#include "master/admission/admission.h"
#include "master/service/query_service.h"
#include "runtime/task_group.h"
#include "store/store.h"

namespace etesian {

// The rows of QueryService::Changes. A wait for the next commit is a task of `background`.
absl::StatusOr<std::unique_ptr<QueryCursor>> OpenChanges(Admission& admission, Store& store,
                                                         TaskGroup& background, size_t batch_rows,
                                                         const ChangesRequest& request,
                                                         const StopToken& enough);

}  // namespace etesian
