#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "exec/operators/index_join.h"
#include "index/kernels.h"

namespace etesian {
namespace {

// Where one pattern's neighbours come from: a list in each index of the shard.
struct Neighbours {
  ShardView::Parts parts;
  int key_column = 0;
  std::vector<std::vector<Adjacency::Span>> spans;  // For each part, and each input row.

  size_t chosen = 0;  // The part being intersected.
  std::vector<uint32_t> common;

  std::span<const uint32_t> Of(size_t row) const {
    const Adjacency::Span span = spans[chosen][row];
    return parts[chosen].edges->values().halves(span.begin, span.end);
  }

  SortedLists InPart(size_t part) const {
    return {parts[part].edges->values().halves(0, 0).data(), spans[part].data()};
  }

  // For a value that is in Of(row).
  bool IsLive(size_t row, Id value) const {
    return parts[chosen].all_match() || parts[chosen].Has(spans[chosen][row], value);
  }
};

// Requires edges without repeats, whose values are narrow and have the base `base`.
class IntersectJoin final : public Operator {
 public:
  IntersectJoin(std::vector<Neighbours> lists, uint64_t base, Upstream input, Columns columns,
                const SiteContext& context)
      : lists_(std::move(lists)),
        base_(base),
        input_(std::move(input)),
        map_(PositionsOf(columns, input_.columns)),
        context_(context) {
    for (const Neighbours& list : lists_) {
      for (const LiveEdges& part : list.parts) any_to_skip_ |= !part.all_match();
    }
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (row_ == in_.rows()) {
      in_.set_rows(0);
      row_ = 0;
      PULL_OR_RETURN(input_, &in_);
      if (in_.rows() == 0) return NoRowsYet(out);
      for (Neighbours& list : lists_)
        FindEdges(list.parts, in_.column(list.key_column), &list.spans);
    }
    if (lists_.size() == 2) {
      IntersectTwoLists(out);
      return Flow::kRows;
    }
    rows_.clear();
    found_.clear();
    read_ = 0;
    const size_t most_read = 256 * context_.batch_rows;
    for (; row_ < in_.rows() && rows_.size() < context_.batch_rows && read_ < most_read; ++row_) {
      Intersect(0, {});
    }
    CopyRows(in_, map_, rows_, out);
    for (size_t column = 0; column < map_.size(); ++column) {
      if (map_[column] == kNoColumn) std::copy(found_.begin(), found_.end(), out->data(column));
    }
    return Flow::kRows;
  }

 private:
  // The usual case, in one call for many rows and each pair of parts.
  void IntersectTwoLists(Batch* out) {
    Neighbours& a = lists_[0];
    Neighbours& b = lists_[1];
    pairs_.clear();
    for (size_t i = 0; i < a.parts.size(); ++i) {
      for (size_t j = 0; j < b.parts.size(); ++j) {
        if (!a.spans[i].empty() && !b.spans[j].empty()) pairs_.emplace_back(i, j);
      }
    }
    const size_t begin = row_;
    size_t most_found = 0;
    constexpr size_t kRowsAtOnce = 16;
    while (row_ < in_.rows() && most_found < 8 * context_.batch_rows) {
      const size_t first = std::exchange(row_, std::min(in_.rows(), row_ + kRowsAtOnce));
      for (const auto& [i, j] : pairs_) {
        for (size_t row = first; row < row_; ++row)
          most_found += std::min(a.spans[i][row].size(), b.spans[j][row].size());
      }
    }
    std::vector<uint32_t>& halves = a.common;
    if (halves.size() < most_found + kIntersectPadding) {
      halves.resize(most_found + kIntersectPadding);
      rows_.resize(halves.size());
    }
    size_t found = 0;
    for (const auto& [i, j] : pairs_) {
      const size_t first = found;
      found += IntersectRows(a.InPart(i), b.InPart(j), begin, row_, &rows_[found], &halves[found]);
      if (!any_to_skip_) continue;
      a.chosen = i;
      b.chosen = j;
      for (size_t at = first, end = std::exchange(found, first); at < end; ++at) {
        const Id value = Id::FromBits(base_ | halves[at]);
        if (!a.IsLive(rows_[at], value) || !b.IsLive(rows_[at], value)) continue;
        rows_[found] = rows_[at];
        halves[found++] = halves[at];
      }
    }
    CopyRows(in_, map_, {rows_.data(), found}, out);
    for (size_t column = 0; column < map_.size(); ++column) {
      if (map_[column] != kNoColumn) continue;
      std::transform(halves.data(), halves.data() + found, out->data(column),
                     [base = base_](uint32_t half) { return Id::FromBits(base | half); });
    }
  }

  // Goes through every choice of a part for each list. A live edge is in only one, so no value is
  // found twice. Removals and graphs are looked up last, for the few values that are left by then.
  void Intersect(size_t position, std::span<const uint32_t> common) {
    Neighbours& list = lists_[position];
    for (list.chosen = 0; list.chosen < list.parts.size(); ++list.chosen) {
      if (list.spans[list.chosen].empty()) continue;
      std::span<const uint32_t> left = list.Of(row_);
      if (position > 0 && !left.empty()) {
        const size_t shorter = std::min(common.size(), left.size());
        if (list.common.size() < shorter + kIntersectPadding)
          list.common.resize(2 * shorter + kIntersectPadding);
        left = {list.common.data(), IntersectSorted(common, left, list.common.data())};
        read_ += shorter;
      }
      if (!left.empty()) position + 1 < lists_.size() ? Intersect(position + 1, left) : Emit(left);
    }
  }

  void Emit(std::span<const uint32_t> halves) {
    for (const uint32_t half : halves) {
      const Id value = Id::FromBits(base_ | half);
      const auto is_live = [&](const Neighbours& list) { return list.IsLive(row_, value); };
      if (any_to_skip_ && !std::ranges::all_of(lists_, is_live)) continue;
      found_.push_back(value);
      rows_.push_back(row_);
    }
  }

  std::vector<Neighbours> lists_;
  const uint64_t base_;
  Upstream input_;
  const ColumnMap map_;
  const SiteContext& context_;
  bool any_to_skip_ = false;

  Batch in_;
  size_t row_ = 0;
  size_t read_ = 0;
  std::vector<uint32_t> rows_;
  std::vector<Id> found_;
  std::vector<std::pair<size_t, size_t>> pairs_;  // Of parts that have edges for the batch.
};

// The same result by one index join after another, for any tables.
class IndexJoinChain final : public Operator {
 public:
  IndexJoinChain(const IntersectJoinOp& join, Upstream input, Columns columns,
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

OperatorPtr MakeIntersectJoin(const IntersectJoinOp& join, Upstream input, Columns columns,
                              const SiteContext& context) {
  std::vector<Neighbours> lists;
  std::optional<uint64_t> base;
  const auto has_the_base = [&](const LiveEdges& part) {
    const IdColumn& values = part.edges->values();
    if (!base) base = values.base();
    return values.narrow() && values.base() == base && !part.edges->has_repeats();
  };
  for (const QuadPattern& pattern : join.patterns) {
    const bool backward = pattern.slots[kObject].variable != join.variable;
    ShardView::Parts parts = context.ViewFor(pattern).EdgesOf(pattern.slots[kPredicate].constant,
                                                              backward, &pattern.graphs);
    if (!std::ranges::all_of(parts, has_the_base)) {
      return std::make_unique<IndexJoinChain>(join, std::move(input), columns, context);
    }
    const Var key = *pattern.slots[backward ? kObject : kSubject].variable;
    lists.push_back({std::move(parts), PositionOf(key, input.columns)});
  }
  return std::make_unique<IntersectJoin>(std::move(lists), base.value_or(0), std::move(input),
                                         columns, context);
}

}  // namespace etesian
