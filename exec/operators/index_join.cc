#include "exec/operators/index_join.h"

#include <algorithm>
#include <array>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "exec/operators/matches.h"

namespace etesian {
namespace {

using Span = Adjacency::Span;

// Has two ways of working, chosen for each input batch. The direct way serves plain edges that
// the rows enter by a bound subject or object, and is a few tight loops over the batch. The general
// way serves every other case, a row at a time.
class IndexJoin final : public Operator {
 public:
  IndexJoin(const QuadPattern& pattern, Upstream input, Columns columns, const SiteContext& context)
      : pattern_(pattern),
        input_(std::move(input)),
        context_(context),

        matches_(pattern, columns),
        from_input_(PositionsOf(columns, input_.columns)),
        from_matches_(matches_.PositionsOf(columns)) {
    for (size_t place = 0; place < kQuadPositions; ++place) {
      const std::optional<Var> variable = pattern.slots[place].variable;
      place_columns_[place] = variable ? PositionOf(*variable, input_.columns) : kNoColumn;
    }
    parts_ = PlainEdgesOf(pattern, /*backward=*/!IsGiven(kSubject), context);
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (row_ == in_.rows() && ranges_.empty()) {
      in_.set_rows(0);
      row_ = 0;
      PULL_OR_RETURN(input_, &in_);
      if (in_.rows() == 0) return NoRowsYet(out);
      direct_ = parts_ && (IsGiven(kSubject) || IsGiven(kObject)) && AlwaysBound(kSubject) &&
                AlwaysBound(kObject);
      if (direct_) FindEdges(*parts_, ColumnOf(IsGiven(kSubject) ? kSubject : kObject), &spans_);
      part_ = 0;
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
    const std::span<const Id> objects = ColumnOf(kObject);
    // An edge is live in one part at most, so no row is kept twice.
    rows_.resize(objects.size() + 1);
    size_t kept = 0;
    for (size_t part = 0; part < parts_->size(); ++part) {
      const IdColumn& values = (*parts_)[part].edges->values();
      const Tombstones* const removed = (*parts_)[part].removed;
      const std::span<const Span> spans = spans_[part];

      for (uint32_t row = 0; row < spans.size(); ++row) {
        rows_[kept] = row;
        if (removed == nullptr) {
          kept += values.Contains(spans[row].begin, spans[row].end, objects[row]) ? 1 : 0;
          continue;
        }
        const uint32_t edge = values.LowerBound(spans[row].begin, spans[row].end, objects[row]);
        kept +=
            edge < spans[row].end && values[edge] == objects[row] && !removed->Has(edge) ? 1 : 0;
      }
      if (kept == objects.size()) break;
    }
    row_ = in_.rows();
    CopyRows(in_, from_input_, {rows_.data(), kept}, out);
  }

  // Goes through the rows once for each part. What the small parts add joins the batch before.
  void Expand(Batch* out) {
    out->Reset(from_input_.size(), 0);
    for (; part_ < parts_->size(); ++part_, row_ = 0) {
      ExpandPart(out);
      if (row_ < spans_[part_].size()) return;
    }
    row_ = in_.rows();
  }

  void ExpandPart(Batch* out) {
    const auto& [edges, removed] = (*parts_)[part_];
    const std::span<Span> spans = spans_[part_];
    size_t wanted = 0;
    for (size_t row = row_; row < spans.size() && wanted < context_.batch_rows; ++row)
      wanted += spans[row].size();
    wanted = std::min(wanted, context_.batch_rows);
    if (wanted == 0) {
      row_ = spans.size();
      return;
    }
    rows_.resize(wanted);
    edges_.resize(wanted);
    size_t count = 0;
    for (; row_ < spans.size(); ++row_) {
      Span& span = spans[row_];
      const uint32_t end = span.begin + std::min<size_t>(span.size(), wanted - count);
      for (uint32_t edge = span.begin; edge < end; ++edge, ++count) {
        rows_[count] = row_;
        edges_[count] = edge;
      }
      span.begin = end;
      if (span.size() > 0) break;
    }
    if (removed != nullptr) DropRemoved(*removed);

    if (out->rows() == 0) {
      out->Reset(from_input_.size(), rows_.size() + (parts_->size() > 1 ? rows_.size() / 2 : 0));
    }
    MakeRoom(from_input_.size(), rows_.size(), out);
    for (size_t column = 0; column < from_input_.size(); ++column) {
      if (from_input_[column] != kNoColumn) {
        GatherColumn(in_, from_input_[column], rows_, out->data(column) + out->rows());
      } else {
        edges->values().Gather(edges_, out->data(column) + out->rows());
      }
    }
    out->set_rows(out->rows() + rows_.size());
  }

  void DropRemoved(const Tombstones& removed) {
    size_t kept = 0;
    for (size_t i = 0; i < edges_.size(); ++i) {
      const uint32_t edge = edges_[i];
      rows_[kept] = rows_[i];
      edges_[kept] = edge;
      kept += removed.Has(edge) ? 0 : 1;
    }
    rows_.resize(kept);
    edges_.resize(kept);
  }

  // An unbound variable matches anything, and is bound by the match.
  void JoinRowByRow(Batch* out) {
    matches_.Reset(context_.batch_rows);
    rows_.clear();
    for (size_t room = context_.batch_rows; room > 0;) {
      if (ranges_.empty()) {
        if (row_ == in_.rows()) break;
        context_.ViewFor(pattern_).Match(IdAt(kSubject, row_), IdAt(kPredicate, row_),
                                         IdAt(kObject, row_), &ranges_);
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
  std::optional<ShardView::Parts> parts_;
  Matches matches_;
  const ColumnMap from_input_;
  const ColumnMap from_matches_;
  std::array<int, kQuadPositions> place_columns_{};  // In the input.

  Batch in_;
  size_t row_ = 0;  // The first input row that is not done (direct) or not begun (general).
  bool direct_ = false;
  size_t part_ = 0;                       // Direct: the part that `row_` counts in,
  std::vector<std::vector<Span>> spans_;  // and what is left of each input row's edges in each.
  std::vector<EdgeRange> ranges_;         // General: what is left of the last row begun.
  std::vector<Id> constants_;
  std::vector<uint32_t> rows_;   // For each output row, its input row
  std::vector<uint32_t> edges_;  // and its edge or match.
};

}  // namespace

std::optional<ShardView::Parts> PlainEdgesOf(const QuadPattern& pattern, bool backward,
                                             const SiteContext& context) {
  const Id predicate = pattern.slots[kPredicate].constant;
  if (!predicate.bound() || !pattern.graphs.default_graph) return std::nullopt;
  ShardView::Parts parts = context.ViewFor(pattern).EdgesOf(predicate, backward);
  const auto is_plain = [](const LiveEdges& part) { return part.edges->graphs().empty(); };
  if (!std::all_of(parts.begin(), parts.end(), is_plain)) return std::nullopt;
  return parts;
}

void FindEdges(const ShardView::Parts& parts, std::span<const Id> keys,
               std::vector<std::vector<Span>>* spans) {
  spans->resize(parts.size());
  // New quads are mostly about new terms, whose ids are greater than those of most batches.
  const Id greatest = parts.size() > 1 ? IdBounds(keys).second : Id::FromBits(~uint64_t{0});
  for (size_t part = 0; part < parts.size(); ++part) {
    if (greatest < parts[part].edges->keys().keys()[0]) {
      (*spans)[part].clear();
    } else {
      parts[part].edges->EdgesOfAll(keys, &(*spans)[part]);
    }
  }
}

OperatorPtr MakeIndexJoin(const QuadPattern& pattern, Upstream input, Columns columns,
                          const SiteContext& context) {
  return std::make_unique<IndexJoin>(pattern, std::move(input), columns, context);
}

}  // namespace etesian
