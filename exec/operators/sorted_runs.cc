#include "exec/operators/sorted_runs.h"

#include <algorithm>
#include <span>
#include <utility>

#include "exec/operators/merge.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

class RunReader final : public Operator {
 public:
  explicit RunReader(PagedRows run) : run_(std::move(run)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (pages_read_ == run_.pages()) return Flow::kEnd;
    RETURN_IF_ERROR(run_.Take(pages_read_++, out));
    return Flow::kRows;
  }

 private:
  PagedRows run_;
  size_t pages_read_ = 0;
};

}  // namespace

SortedRuns::SortedRuns(const SortOp& sort, Columns columns, const SiteContext& context)
    : sort_(sort),
      columns_(columns),
      context_(context),
      page_rows_(PagedRows::RowsPerPage(columns.size())) {}

absl::Status SortedRuns::Add(Batch run) {
  PagedRows& pages = runs_.emplace_back();
  if (run.rows() > 0) pages.Add(std::move(run));
  return pages.Spill(*file_, page_rows_);
}

absl::StatusOr<Flow> SortedRuns::Next(Batch* out) {
  constexpr size_t kMostRunsInMerge = 64;
  const bool last_pass = runs_.size() <= kMostRunsInMerge;
  if (merge_ == nullptr) {
    if (runs_begun_ == 0) file_ = std::make_unique<SharedSpillFile>();
    const size_t count = std::min(kMostRunsInMerge, runs_.size() - runs_begun_);
    std::vector<OperatorPtr> readers;
    for (PagedRows& run : std::span(runs_).subspan(runs_begun_, count))
      readers.push_back(std::make_unique<RunReader>(std::move(run)));
    merge_ = MakeMerge(sort_, std::move(readers), columns_, columns_,
                       last_pass ? context_.batch_rows : page_rows_, context_);
    runs_begun_ += count;
    merged_.emplace_back();
  }
  if (last_pass) return merge_->Next(out);
  Batch page;
  ASSIGN_OR_RETURN(const Flow flow, merge_->Next(&page));
  if (flow == Flow::kRows) {
    merged_.back().Add(std::move(page));
    RETURN_IF_ERROR(merged_.back().Spill(*file_));
    return NoRowsYet(out);
  }
  merge_ = nullptr;
  if (runs_begun_ == runs_.size()) {
    runs_ = std::exchange(merged_, {});
    runs_begun_ = 0;
  }
  return NoRowsYet(out);
}

}  // namespace etesian
