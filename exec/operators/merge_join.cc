#include <algorithm>

#include "exec/operators/index_join.h"
#include "index/kernels.h"

namespace etesian {
namespace {

// Where one pattern's list of neighbours comes from.
struct Neighbours {
  const Adjacency* edges = nullptr;
  int key_column = 0;
  std::vector<Adjacency::Span> spans;  // For each input row.

  std::span<const uint32_t> Of(size_t row) const {
    return edges->values().halves(spans[row].begin, spans[row].end);
  }
};

// Requires plain tables whose values are narrow and have the same base.
class MergeJoin final : public Operator {
 public:
  MergeJoin(std::vector<Neighbours> lists, Upstream input, Columns columns,
            const SiteContext& context)
      : lists_(std::move(lists)),
        input_(std::move(input)),
        map_(PositionsOf(columns, input_.columns)),
        context_(context) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (row_ == in_.rows()) {
      in_.set_rows(0);
      row_ = 0;
      PULL_OR_RETURN(input_, &in_);
      if (in_.rows() == 0) return NoRowsYet(out);
      for (Neighbours& list : lists_)
        list.edges->EdgesOfAll(in_.column(list.key_column), &list.spans);
    }
    rows_.clear();
    found_.clear();
    const size_t most_read = 256 * context_.batch_rows;
    for (size_t read = 0;
         row_ < in_.rows() && rows_.size() < context_.batch_rows && read < most_read; ++row_) {
      std::span<const uint32_t> common = lists_[0].Of(row_);
      for (size_t i = 1; i < lists_.size() && !common.empty(); ++i) {
        const std::span<const uint32_t> other = lists_[i].Of(row_);
        const size_t shorter = std::min(common.size(), other.size());
        std::vector<uint32_t>& buffer = buffers_[i % 2];
        if (buffer.size() < shorter + kIntersectPadding)
          buffer.resize(2 * shorter + kIntersectPadding);
        common = {buffer.data(), IntersectSorted(common, other, buffer.data())};
        read += shorter;
      }
      for (const uint32_t half : common) {
        found_.push_back(half);
        rows_.push_back(row_);
      }
    }

    CopyRows(in_, map_, rows_, out);
    const uint64_t base = lists_[0].edges->values().base();
    for (size_t column = 0; column < map_.size(); ++column) {
      if (map_[column] != kNoColumn) continue;
      std::transform(found_.begin(), found_.end(), out->data(column),
                     [&](uint32_t half) { return Id::FromBits(base | half); });
    }
    return Flow::kRows;
  }

 private:
  std::vector<Neighbours> lists_;
  Upstream input_;
  const ColumnMap map_;
  const SiteContext& context_;

  Batch in_;
  size_t row_ = 0;
  std::array<std::vector<uint32_t>, 2> buffers_;
  std::vector<uint32_t> rows_;
  std::vector<uint32_t> found_;
};

// The same result by one index join after another, for any tables.
class IndexJoinChain final : public Operator {
 public:
  IndexJoinChain(const MergeJoinOp& join, Upstream input, Columns columns,
                 const SiteContext& context)
      : between_(input.columns.begin(), input.columns.end()) {
    between_.push_back(join.variable);
    for (const QuadPattern& pattern : join.patterns) {
      const Columns out = &pattern == &join.patterns.back() ? columns : Columns(between_);
      input = {MakeIndexJoin(pattern, std::move(input), out, context), out};
    }
    last_ = std::move(input.rows);
  }

  absl::StatusOr<Flow> Next(Batch* out) override { return last_->Next(out); }

 private:
  std::vector<Var> between_;
  OperatorPtr last_;
};

}  // namespace

OperatorPtr MakeMergeJoin(const MergeJoinOp& join, Upstream input, Columns columns,
                          const SiteContext& context) {
  std::vector<Neighbours> lists;
  for (const QuadPattern& pattern : join.patterns) {
    const PredicateTable* table = PlainTableOf(pattern, *context.shard);
    if (table == nullptr) break;
    const bool forward = pattern.slots[kObject].variable == join.variable;
    const Adjacency& edges = forward ? table->forward : table->backward;
    if (!edges.values().narrow() ||
        (!lists.empty() && edges.values().base() != lists[0].edges->values().base()))
      break;
    lists.push_back(
        {&edges, PositionOf(*pattern.slots[forward ? kSubject : kObject].variable, input.columns)});
  }
  if (lists.size() < join.patterns.size())
    return std::make_unique<IndexJoinChain>(join, std::move(input), columns, context);
  return std::make_unique<MergeJoin>(std::move(lists), std::move(input), columns, context);
}

}  // namespace etesian
