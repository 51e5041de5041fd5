#include "exec/operators/distinct.h"

#include <algorithm>
#include <memory>
#include <utility>
#include <vector>

#include "exec/row_set.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

class Distinct final : public Operator {
 public:
  Distinct(const DistinctOp& distinct, Upstream input, Columns columns, const SiteContext& context)
      : partial_(distinct.partial),
        input_(std::move(input)),
        map_(PositionsOf(columns, input_.columns)),
        seen_(PositionsOf(distinct.keys, input_.columns), context.memory) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    constexpr size_t kMostRememberedIfPartial = 1 << 18;
    PULL_OR_RETURN(input_, &in_);
    if (in_.rows() == 0) return NoRowsYet(out);
    if (partial_ && seen_.size() > kMostRememberedIfPartial) seen_.Clear();
    RETURN_IF_ERROR(seen_.Insert(in_, &numbers_, &firsts_));
    CopyRows(in_, map_, firsts_, out);
    return Flow::kRows;
  }

 private:
  const bool partial_;
  Upstream input_;
  const ColumnMap map_;
  RowSet seen_;
  Batch in_;
  std::vector<uint32_t> numbers_;
  std::vector<uint32_t> firsts_;
};

class Slice final : public Operator {
 public:
  Slice(const SliceOp& slice, SharedCount seen, Upstream input, Columns columns,
        const SiteContext& context)
      : slice_(slice),
        seen_(std::move(seen)),
        input_(std::move(input)),
        map_(PositionsOf(columns, input_.columns)),
        groups_(PositionsOf(slice.per, input_.columns), context.memory) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (slice_.per.empty() && IsPastEnd(*seen_)) return Flow::kEnd;
    PULL_OR_RETURN(input_, &in_);
    if (in_.rows() == 0) return NoRowsYet(out);
    const uint64_t first = seen_->fetch_add(in_.rows());
    if (!slice_.per.empty()) {
      RETURN_IF_ERROR(groups_.Insert(in_, &numbers_));
      counts_.resize(groups_.size());
    }
    kept_.clear();
    for (uint32_t row = 0; row < in_.rows(); ++row) {
      const uint64_t position = slice_.per.empty() ? first + row : counts_[numbers_[row]]++;
      if (position >= slice_.offset && !IsPastEnd(position)) kept_.push_back(row);
    }
    CopyRows(in_, map_, kept_, out);
    return Flow::kRows;
  }

 private:
  bool IsPastEnd(uint64_t position) const {
    return slice_.limit && position >= slice_.offset && position - slice_.offset >= *slice_.limit;
  }

  const SliceOp& slice_;
  const SharedCount seen_;
  Upstream input_;
  const ColumnMap map_;
  RowSet groups_;
  std::vector<uint64_t> counts_;
  Batch in_;
  std::vector<uint32_t> numbers_;
  std::vector<uint32_t> kept_;
};

}  // namespace

OperatorPtr MakeDistinct(const DistinctOp& distinct, Upstream input, Columns columns,
                         const SiteContext& context) {
  return std::make_unique<Distinct>(distinct, std::move(input), columns, context);
}

OperatorPtr MakeSlice(const SliceOp& slice, SharedCount seen, Upstream input, Columns columns,
                      const SiteContext& context) {
  return std::make_unique<Slice>(slice, std::move(seen), std::move(input), columns, context);
}

}  // namespace etesian
