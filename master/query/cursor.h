#pragma once

#include <memory>
#include <string>
#include <vector>

#include "master/admission/admission.h"
#include "master/query/result_rows.h"
#include "runtime/future.h"

namespace etesian {

// What a front end can know of a result before its rows.
struct ResultHead {
  std::shared_ptr<const ResultForm> form;
  std::shared_ptr<QueryTerms> terms;
  CommitId commit{};
  std::vector<std::string> warnings;
};

using FutureRows = Future<std::shared_ptr<ResultRows>>;

// Turns `rows`, which have begun, into terms or text, and ends the request with them. A large
// result is written on the threads of `scheduler`, which outlives the cursor.
std::unique_ptr<QueryCursor> MakeCursor(AdmittedRequest request, ResultHead head,
                                        std::shared_ptr<FutureRows> rows, Scheduler& scheduler,
                                        size_t batch_rows);

}  // namespace etesian
