#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "exec/operators/operator.h"
#include "exec/rows/paged_rows.h"

namespace etesian {

// The disk's side of an external sort: it takes runs that are each in order, and merges them. Rows
// that tie come in the order of their runs.
class SortedRuns {
 public:
  // `sort` and `context` outlive it.
  SortedRuns(const SortOp& sort, Columns columns, const SiteContext& context);

  absl::Status Add(Batch run);

  // Once all are added: the next batch of the first `sort.limit` rows. All but the last are full.
  absl::StatusOr<Flow> Next(Batch* out);

 private:
  const SortOp& sort_;
  const Columns columns_;
  const SiteContext& context_;
  const size_t page_rows_;

  // If there are too many runs to read at once, a pass merges them into fewer.
  std::vector<PagedRows> runs_;
  size_t runs_begun_ = 0;
  std::vector<PagedRows> merged_;
  std::unique_ptr<SharedSpillFile> file_ = std::make_unique<SharedSpillFile>();
  OperatorPtr merge_;
};

}  // namespace etesian
