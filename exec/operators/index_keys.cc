#include "exec/operators/index_keys.h"

#include <algorithm>
#include <span>
#include <utility>
#include <vector>

#include "exec/operators/match_flags.h"
#include "index/kernels.h"

namespace etesian {
namespace {

class KeyScan final : public Operator {
 public:
  KeyScan(const KeyScanOp& scan, std::shared_ptr<SharedKeys> keys, Columns columns,
          const SiteContext& context)
      : shared_(std::move(keys)),
        width_(columns.size()),
        key_column_(PositionOf(*scan.pattern.slots[scan.place].variable, columns)),
        count_column_(scan.count ? PositionOf(*scan.count, columns) : kNoColumn),
        // One predicate may take long to count.
        piece_(scan.place == kPredicate ? std::min<size_t>(context.batch_rows, 64)
               : columns.empty()        ? context.counted_rows()
                                        : context.batch_rows) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    const KeyCounts& keys = shared_->keys();
    const size_t begin = shared_->Take(piece_);
    if (begin >= keys.positions()) return Flow::kEnd;
    const size_t end = std::min(keys.positions(), begin + piece_);
    out->Reset(width_, end - begin);
    const auto column = [&](int at) { return at != kNoColumn ? out->data(at) : nullptr; };
    out->set_rows(keys.Read(begin, end, column(key_column_), column(count_column_)));
    return Flow::kRows;
  }

 private:
  const std::shared_ptr<SharedKeys> shared_;
  const size_t width_;
  const int key_column_;
  const int count_column_;
  const size_t piece_;
};

// Rows whose nodes have the same set of predicates go together, one predicate after another, so
// that a grouping by predicate finds long runs.
class PredicateJoin final : public Operator {
 public:
  PredicateJoin(const PredicateJoinOp& join, std::shared_ptr<SharedKeys> nodes, Upstream input,
                Columns columns, const SiteContext& context)
      : pattern_(join.pattern),
        shared_(std::move(nodes)),
        input_(std::move(input)),
        context_(context),
        view_(context.ViewFor(pattern_)),
        backward_(GivenEnd(pattern_) == kObject),
        sets_(backward_ ? view_.base().objects() : view_.base().subjects()),
        map_(PositionsOf(columns, input_.columns)),
        node_column_(PositionOf(*pattern_.slots[GivenEnd(pattern_)].variable, input_.columns)),
        predicate_column_(PositionOf(*pattern_.slots[kPredicate].variable, columns)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (predicates_.empty() && next_ == by_set_.size()) {
      PULL_OR_RETURN(input_, &in_);
      if (in_.rows() == 0) return NoRowsYet(out);
      SortBySet();
    }
    out->Reset(map_.size(), context_.batch_rows + in_.rows());
    while (out->rows() < context_.batch_rows && (!predicates_.empty() || next_ < by_set_.size())) {
      if (predicates_.empty()) {
        TakeGroup();
        continue;
      }
      const size_t first = out->rows();
      AppendRows(in_, map_, group_, out);
      if (predicate_column_ != kNoColumn)
        std::fill_n(out->data(predicate_column_) + first, group_.size(), predicates_.back());
      predicates_.pop_back();
    }
    return Flow::kRows;
  }

 private:
  static constexpr uint32_t kChanged = UINT32_MAX;  // In the place of a set.

  void SortBySet() {
    const KeyCounts& keys = shared_->keys();
    const std::span<const Id> nodes = in_.column(node_column_);
    group_.resize(nodes.size());
    sets_.nodes().FindAll(nodes, group_.data());
    by_set_.resize(nodes.size());
    for (size_t row = 0; row < nodes.size(); ++row) {
      const uint64_t set = !keys.IsAsInBase(nodes[row])       ? kChanged
                           : group_[row] == KeyIndex::kAbsent ? 0
                                                              : sets_.SetAt(group_[row]);
      by_set_[row] = Id::FromBits(set << 32 | row);
    }
    if (!std::ranges::is_sorted(by_set_)) SortIds(by_set_);
    next_ = 0;
  }

  void TakeGroup() {
    const uint32_t set = by_set_[next_].bits() >> 32;
    group_.clear();
    do {
      group_.push_back(by_set_[next_++].bits());
    } while (set != kChanged && next_ < by_set_.size() && by_set_[next_].bits() >> 32 == set);
    if (set != kChanged) {
      return sets_.ForEachMember(set, [&](uint32_t number) {
        predicates_.push_back(view_.base().tables()[number].predicate);
      });
    }
    QuadKey key{.graphs = &pattern_.graphs};
    (backward_ ? key.object : key.subject) = in_.data(node_column_)[group_[0]];
    ranges_.clear();
    view_.Match(key, &ranges_);
    for (const EdgeRange& range : ranges_) {
      if (range.Count(pattern_.graphs, 1) > 0) predicates_.push_back(range.predicate);
    }
    std::ranges::sort(predicates_);
    predicates_.erase(std::unique(predicates_.begin(), predicates_.end()), predicates_.end());
  }

  const QuadPattern& pattern_;
  const std::shared_ptr<SharedKeys> shared_;
  Upstream input_;
  const SiteContext& context_;
  const ShardView& view_;
  const bool backward_;
  const PredicateSets& sets_;
  const ColumnMap map_;
  const int node_column_;
  const int predicate_column_;

  Batch in_;
  std::vector<Id> by_set_;  // Ascending. The bits of each are a set and a row.
  size_t next_ = 0;
  std::vector<uint32_t> group_;  // Rows, and the predicates that they are yet to be given with.
  std::vector<Id> predicates_;
  std::vector<EdgeRange> ranges_;
};

class ExistsJoin final : public Operator {
 public:
  ExistsJoin(const ExistsJoinOp& join, Upstream input, Columns columns, const SiteContext& context)
      : input_(std::move(input)), flags_(join.kind, join.mark, input_.columns, columns) {
    for (const QuadPattern& pattern : join.patterns) {
      tests_.push_back({EdgesTestedBy(pattern, context),
                        PositionOf(*pattern.slots[GivenEnd(pattern)].variable, input_.columns)});
    }
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    PULL_OR_RETURN(input_, &in_);
    const size_t rows = in_.rows();
    if (rows == 0) return NoRowsYet(out);
    // Each is kAbsent for a row without a match, so a row's are joined by "|".
    all_.assign(rows, 0);
    one_.resize(rows);
    uint32_t* const all = all_.data();
    for (const Test& test : tests_) {
      Find(test);
      const uint32_t* const one = one_.data();
      for (size_t row = 0; row < rows; ++row)
        all[row] |= one[row] == KeyIndex::kAbsent ? one[row] : 0;
    }
    flags_.NoteAll(rows, [all](size_t row) { return all[row] == 0; });
    flags_.Conclude(in_, out);
    return Flow::kRows;
  }

 private:
  struct Test {
    ShardView::Parts parts;
    int column;
  };

  void Find(const Test& test) {
    const std::span<const Id> nodes = in_.column(test.column);
    const bool first_is_plain = !test.parts.empty() && test.parts[0].all_match();
    if (first_is_plain) {
      test.parts[0].edges->keys().FindAll(nodes, one_.data());
    } else {
      std::ranges::fill(one_, KeyIndex::kAbsent);
    }
    for (const LiveEdges& part : std::span(test.parts).subspan(first_is_plain ? 1 : 0)) {
      part.edges->EdgesOfAll(nodes, &spans_);
      for (size_t row = 0; row < nodes.size(); ++row) {
        // The search of a node with many edges is not repeated for each of its rows.
        if (row > 0 && nodes[row] == nodes[row - 1]) {
          one_[row] = one_[row - 1];
          continue;
        }
        for (uint32_t edge = spans_[row].begin;
             edge < spans_[row].end && one_[row] == KeyIndex::kAbsent; ++edge) {
          if (part.IsSelected(edge)) one_[row] = 0;
        }
      }
    }
  }

  Upstream input_;
  MatchFlags flags_;
  std::vector<Test> tests_;
  Batch in_;
  std::vector<uint32_t> all_;
  std::vector<uint32_t> one_;
  std::vector<Adjacency::Span> spans_;
};

}  // namespace

const KeyCounts& SharedKeys::keys() {
  std::call_once(made_, [&] {
    keys_.emplace(context_.ViewFor(pattern_), place_, pattern_.slots[kPredicate].constant,
                  pattern_.graphs);
    positions_ = keys_->positions();
  });
  return *keys_;
}

double SharedKeys::ShareLeft() const {
  if (taken_ == 0) return 1;
  return 1 - std::min(1.0, static_cast<double>(taken_) / std::max<size_t>(1, positions_));
}

OperatorPtr MakeKeyScan(const KeyScanOp& scan, std::shared_ptr<SharedKeys> keys, Columns columns,
                        const SiteContext& context) {
  return std::make_unique<KeyScan>(scan, std::move(keys), columns, context);
}

OperatorPtr MakePredicateJoin(const PredicateJoinOp& join, std::shared_ptr<SharedKeys> nodes,
                              Upstream input, Columns columns, const SiteContext& context) {
  return std::make_unique<PredicateJoin>(join, std::move(nodes), std::move(input), columns,
                                         context);
}

OperatorPtr MakeExistsJoin(const ExistsJoinOp& join, Upstream input, Columns columns,
                           const SiteContext& context) {
  return std::make_unique<ExistsJoin>(join, std::move(input), columns, context);
}

}  // namespace etesian
