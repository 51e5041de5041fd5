#include "exec/operators/index_join.h"

#include <algorithm>

#include "exec/operators/matches.h"

namespace etesian {
namespace {

using Span = Adjacency::Span;

// Has two ways of working, chosen for each input batch. The direct way serves a plain table that
// the rows enter by a bound subject or object, and is a few tight loops over the batch. The general
// way serves every other case, a row at a time.
class IndexJoin final : public Operator {
 public:
  IndexJoin(const QuadPattern& pattern, Upstream input, Columns columns, const SiteContext& context)
      : pattern_(pattern),
        input_(std::move(input)),
        context_(context),
        table_(PlainTableOf(pattern, *context.shard)),
        matches_(pattern, columns),
        from_input_(PositionsOf(columns, input_.columns)),
        from_matches_(matches_.PositionsOf(columns)) {
    for (size_t place = 0; place < kQuadPositions; ++place) {
      const std::optional<Var> variable = pattern.slots[place].variable;
      place_columns_[place] = variable ? PositionOf(*variable, input_.columns) : kNoColumn;
    }
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (row_ == in_.rows() && ranges_.empty()) {
      in_.set_rows(0);
      row_ = 0;
      PULL_OR_RETURN(input_, &in_);
      if (in_.rows() == 0) return NoRowsYet(out);
      direct_ = table_ != nullptr && (IsGiven(kSubject) || IsGiven(kObject)) &&
                AlwaysBound(kSubject) && AlwaysBound(kObject);
      if (direct_) Entry().EdgesOfAll(ColumnOf(IsGiven(kSubject) ? kSubject : kObject), &spans_);
    }
    if (!direct_) {
      JoinRowByRow(out);
    } else if (IsGiven(kSubject) && IsGiven(kObject)) {
      Check(out);
    } else {
      Expand(out);
    }
    return Flow::kRows;
  }

 private:
  bool IsGiven(QuadPosition place) const {
    return place_columns_[place] != kNoColumn || !pattern_.slots[place].variable;
  }
  const Adjacency& Entry() const { return IsGiven(kSubject) ? table_->forward : table_->backward; }

  bool AlwaysBound(QuadPosition place) const {
    if (place_columns_[place] == kNoColumn) return true;
    size_t unbound = 0;
    for (const Id id : in_.column(place_columns_[place])) unbound += id.bound() ? 0 : 1;
    return unbound == 0;
  }

  Id IdAt(QuadPosition place, size_t row) const {
    return place_columns_[place] == kNoColumn ? pattern_.slots[place].constant
                                              : in_.data(place_columns_[place])[row];
  }

  // Valid until the next call.
  std::span<const Id> ColumnOf(QuadPosition place) {
    if (place_columns_[place] != kNoColumn) return in_.column(place_columns_[place]);
    constants_.assign(in_.rows(), pattern_.slots[place].constant);
    return constants_;
  }

  void Check(Batch* out) {
    const IdColumn& values = table_->forward.values();
    const std::span<const Id> objects = ColumnOf(kObject);
    rows_.resize(objects.size());
    size_t kept = 0;
    for (uint32_t row = 0; row < objects.size(); ++row) {
      rows_[kept] = row;
      kept += values.Contains(spans_[row].begin, spans_[row].end, objects[row]) ? 1 : 0;
    }
    row_ = in_.rows();
    CopyRows(in_, from_input_, {rows_.data(), kept}, out);
  }

  void Expand(Batch* out) {
    size_t wanted = 0;
    for (size_t row = row_; row < spans_.size() && wanted < context_.batch_rows; ++row)
      wanted += spans_[row].size();
    wanted = std::min(wanted, context_.batch_rows);
    rows_.resize(wanted);
    edges_.resize(wanted);
    size_t count = 0;
    for (; row_ < spans_.size(); ++row_) {
      Span& span = spans_[row_];
      const uint32_t end = span.begin + std::min<size_t>(span.size(), wanted - count);
      for (uint32_t edge = span.begin; edge < end; ++edge, ++count) {
        rows_[count] = row_;
        edges_[count] = edge;
      }
      span.begin = end;
      if (span.size() > 0) break;
    }
    out->Reset(from_input_.size(), count);
    out->set_rows(count);
    for (size_t column = 0; column < from_input_.size(); ++column) {
      if (from_input_[column] != kNoColumn) {
        GatherColumn(in_, from_input_[column], rows_, out->data(column));
      } else {
        Entry().values().Gather(edges_, out->data(column));
      }
    }
  }

  // An unbound variable matches anything, and is bound by the match.
  void JoinRowByRow(Batch* out) {
    matches_.Reset(context_.batch_rows);
    rows_.clear();
    for (size_t room = context_.batch_rows; room > 0;) {
      if (ranges_.empty()) {
        if (row_ == in_.rows()) break;
        context_.shard->Match(IdAt(kSubject, row_), IdAt(kPredicate, row_), IdAt(kObject, row_),
                              &ranges_);
        ++row_;
        continue;
      }
      const EdgeRange piece = ranges_.back().TakeFront(room);
      if (ranges_.back().span.size() == 0) ranges_.pop_back();
      room -= piece.span.size();
      matches_.Append(piece);
      rows_.resize(matches_.quads().rows(), row_ - 1);
    }

    const Batch& quads = matches_.quads();
    edges_.clear();
    for (uint32_t match = 0; match < quads.rows(); ++match) {
      const Id graph = IdAt(kGraph, rows_[match]);
      if (!matches_.IsConsistent(match) || (graph.bound() && graph != quads.data(kGraph)[match]))
        continue;
      rows_[edges_.size()] = rows_[match];
      edges_.push_back(match);
    }
    rows_.resize(edges_.size());
    out->Reset(from_input_.size(), rows_.size());
    out->set_rows(rows_.size());
    for (size_t column = 0; column < from_input_.size(); ++column) {
      if (from_matches_[column] != kNoColumn) {
        GatherColumn(quads, from_matches_[column], edges_, out->data(column));
      } else {
        GatherColumn(in_, from_input_[column], rows_, out->data(column));
      }
    }
  }

  const QuadPattern& pattern_;
  Upstream input_;
  const SiteContext& context_;
  const PredicateTable* const table_;
  Matches matches_;
  const ColumnMap from_input_;
  const ColumnMap from_matches_;
  std::array<int, kQuadPositions> place_columns_{};  // In the input.

  Batch in_;
  size_t row_ = 0;  // The first input row that is not done (direct) or not begun (general).
  bool direct_ = false;
  std::vector<Span> spans_;        // Direct: what is left of each input row's edges.
  std::vector<EdgeRange> ranges_;  // General: what is left of the last row begun.
  std::vector<Id> constants_;
  std::vector<uint32_t> rows_;   // For each output row, its input row
  std::vector<uint32_t> edges_;  // and its edge or match.
};

}  // namespace

const PredicateTable* PlainTableOf(const QuadPattern& pattern, const ShardIndex& shard) {
  const PredicateTable* table = shard.Find(pattern.slots[kPredicate].constant);
  return table != nullptr && table->forward.graphs().empty() && pattern.graphs.default_graph
             ? table
             : nullptr;
}

OperatorPtr MakeIndexJoin(const QuadPattern& pattern, Upstream input, Columns columns,
                          const SiteContext& context) {
  return std::make_unique<IndexJoin>(pattern, std::move(input), columns, context);
}

}  // namespace etesian
