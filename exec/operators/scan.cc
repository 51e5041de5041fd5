#include "exec/operators/scan.h"

#include <algorithm>
#include <utility>

#include "exec/operators/matches.h"
#include "index/shard_view.h"

namespace etesian {
namespace {

class Scan final : public Operator {
 public:
  Scan(const ScanOp& scan, Columns columns, std::shared_ptr<ScanWork> work)
      : work_(std::move(work)),
        matches_(scan.pattern, columns),
        map_(matches_.PositionsOf(columns)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    EdgeRange range;
    if (!work_->Take(&range)) return Flow::kEnd;
    matches_.Reset(range.span.size());
    matches_.Append(range);
    const Batch& quads = matches_.quads();
    if (!matches_.repeats_a_variable()) {
      CopyRange(quads, map_, 0, quads.rows(), out);
      return Flow::kRows;
    }
    kept_.clear();
    for (uint32_t row = 0; row < quads.rows(); ++row) {
      if (matches_.IsConsistent(row)) kept_.push_back(row);
    }
    CopyRows(quads, map_, kept_, out);
    return Flow::kRows;
  }

 private:
  std::shared_ptr<ScanWork> work_;
  Matches matches_;
  ColumnMap map_;
  std::vector<uint32_t> kept_;
};

}  // namespace

ScanWork::ScanWork(const ScanOp& scan, const SiteContext& context) {
  const auto& slots = scan.pattern.slots;
  context.ViewFor(scan.pattern)
      .Match(slots[kSubject].constant, slots[kPredicate].constant, slots[kObject].constant,
             &ranges_);
  size_t edges = 0;
  for (const EdgeRange& range : ranges_) edges += range.span.size();
  // Few rows may still lead to much work, which several threads can share only in several pieces.
  piece_size_ = std::min(context.batch_rows, std::max<size_t>(64, edges / 16));
}

bool ScanWork::Take(EdgeRange* range) {
  const std::lock_guard lock(mutex_);
  if (next_ == ranges_.size()) return false;
  *range = ranges_[next_].TakeFront(piece_size_);
  if (ranges_[next_].span.size() == 0) ++next_;
  return true;
}

OperatorPtr MakeScan(const ScanOp& scan, Columns columns, std::shared_ptr<ScanWork> work) {
  return std::make_unique<Scan>(scan, columns, std::move(work));
}

}  // namespace etesian
