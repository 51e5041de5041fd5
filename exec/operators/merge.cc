#include "exec/operators/merge.h"

#include <algorithm>
#include <memory>
#include <span>
#include <string_view>
#include <utility>

#include "exec/rows/paged_rows.h"
#include "index/text_order.h"
#include "rdf/xsd/key_bytes.h"
#include "rdf/xsd/sort_key.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// One of the comparisons that order two rows, as the sort in memory makes them.
struct Criterion {
  enum class By : uint8_t { kValue, kStoredId, kSpelling };

  int column;
  By by;
  bool descending = false;
  std::shared_ptr<const TextOrder> order;  // The first that a page has been offered.
};

std::vector<Criterion> CriteriaOf(const SortOp& sort, Columns columns) {
  using enum Criterion::By;
  std::vector<Criterion> criteria;
  criteria.reserve(sort.keys.size() + 2 * sort.tie_breakers.size());
  for (const SortKey& key : sort.keys)
    criteria.push_back({PositionOf(key.variable, columns), kValue, key.descending});
  for (const Criterion::By by : {kStoredId, kSpelling}) {
    for (const int column : PositionsOf(sort.tie_breakers, columns))
      criteria.push_back({column, by});
  }
  std::erase_if(criteria, [](const Criterion& each) { return each.column == kNoColumn; });
  return criteria;
}

// The keys of some consecutive rows of a page, in one column.
class KeyWindow {
 public:
  bool Has(size_t row) const { return row >= first_ && row - first_ < keys_.size(); }
  std::string_view At(size_t row) const {
    const auto [begin, size] = keys_[row - first_];
    return {text_.data() + begin, size};
  }
  uint32_t RankAt(size_t row) const { return ranks_.empty() ? TextOrder::kUnranked : ranks_[row]; }

  // For a new page.
  void Reset(std::span<const Id> ids, const TextOrder* order) {
    keys_.clear();
    order != nullptr ? order->RanksOf(ids, &ranks_) : ranks_.clear();
  }

  // Begins at `first`, and ends with the column or after about `most_bytes` of keys.
  absl::Status Fill(std::span<const Id> ids, size_t first, AppendKey append_key, size_t most_bytes,
                    TermResolver& terms) {
    constexpr size_t kMostRows = 1024;
    ids = ids.subspan(first, std::min(kMostRows, ids.size() - first));
    std::vector<Id> distinct(ids.begin(), ids.end());
    distinct.erase(std::unique(distinct.begin(), distinct.end()), distinct.end());
    TermColumn column;
    RETURN_IF_ERROR(terms.Resolve(distinct, &column));
    first_ = first;
    keys_.clear();
    text_.clear();
    auto term = column.terms.begin();
    for (size_t row = 0; row < ids.size(); ++row) {
      if (row > 0 && ids[row] == ids[row - 1]) {
        keys_.push_back(keys_.back());
        continue;
      }
      const size_t begin = text_.size();
      if (row > 0 && begin >= most_bytes) break;
      append_key(*term++, &text_);
      keys_.emplace_back(begin, text_.size() - begin);
    }
    return absl::OkStatus();
  }

 private:
  size_t first_ = 0;
  std::vector<std::pair<uint32_t, uint32_t>> keys_;  // The start and size of each.
  std::string text_;
  std::vector<uint32_t> ranks_;  // Of the whole page.
};

// A tournament tree of losers over the runs. Terms are resolved only where neither ids nor ranks
// decide.
class Merge final : public Operator {
 public:
  Merge(const SortOp& sort, std::vector<OperatorPtr> runs, Columns from, Columns to,
        size_t batch_rows, const ExpressionContext& context)
      : criteria_(CriteriaOf(sort, from)),
        map_(PositionsOf(to, from)),
        batch_rows_(batch_rows),
        key_bytes_(2 * PagedRows::RowsPerPage(from.size()) * from.size() * sizeof(Id)),
        context_(context),
        left_(sort.limit.value_or(UINT64_MAX)),
        losers_(runs.size()) {
    for (OperatorPtr& run : runs)
      cursors_.push_back({.run = std::move(run), .keys = std::vector<KeyWindow>(criteria_.size())});
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (begun_ < cursors_.size()) {
      for (; begun_ < cursors_.size(); ++begun_) {
        if (!Advance(cursors_[begun_])) return Flow::kWait;
      }
      winner_ = Play(1);
    }
    const size_t rows = std::min<uint64_t>(batch_rows_, left_);
    out->Reset(map_.size(), rows);
    size_t count = 0;
    for (; count < rows && ReplayIfTaken() && !cursors_[winner_].done(); ++count) {
      Cursor& cursor = cursors_[winner_];
      for (size_t column = 0; column < map_.size(); ++column) {
        out->data(column)[count] =
            map_[column] == kNoColumn ? Id::None() : cursor.page.data(map_[column])[cursor.row];
      }
      ++cursor.row;
      taken_ = true;
    }
    out->set_rows(count);
    left_ -= count;
    RETURN_IF_ERROR(status_);
    return count > 0 ? Flow::kRows : taken_ && rows > 0 ? Flow::kWait : Flow::kEnd;
  }

 private:
  struct Cursor {
    bool done() const { return row == page.rows(); }

    OperatorPtr run;
    Batch page;
    size_t row = 0;
    std::vector<KeyWindow> keys;  // For each criterion.
  };

  // To the next page, if there is one. False if that has yet to arrive.
  bool Advance(Cursor& cursor) {
    cursor.row = 0;
    absl::StatusOr<Flow> flow = Flow::kRows;
    cursor.page.set_rows(0);
    while (flow.ok() && *flow == Flow::kRows && cursor.done())
      flow = cursor.run->Next(&cursor.page);
    status_.Update(flow.status());
    if (!flow.ok() || *flow != Flow::kRows) cursor.page.set_rows(0);
    for (size_t i = 0; i < criteria_.size() && !cursor.done(); ++i) {
      auto& [column, by, descending, order] = criteria_[i];
      const std::span<const Id> ids = cursor.page.column(column);
      if (by == Criterion::By::kValue && order == nullptr) order = context_.OrderFor(ids);
      cursor.keys[i].Reset(ids, order.get());
    }
    return flow.value_or(Flow::kEnd) != Flow::kWait;
  }

  // Finds the next winner, unless the rows of the last have yet to arrive.
  bool ReplayIfTaken() {
    if (!taken_) return true;
    if (cursors_[winner_].done() && !Advance(cursors_[winner_])) return false;
    for (size_t node = (winner_ + cursors_.size()) / 2; node > 0; node /= 2) {
      if (Precedes(losers_[node], winner_)) std::swap(losers_[node], winner_);
    }
    taken_ = false;
    return true;
  }

  // The winner among the runs below a node. The leaves follow the inner nodes.
  uint32_t Play(size_t node) {
    if (node >= cursors_.size()) return node - cursors_.size();
    uint32_t winner = Play(2 * node);
    losers_[node] = Play(2 * node + 1);
    if (Precedes(losers_[node], winner)) std::swap(losers_[node], winner);
    return winner;
  }

  bool Precedes(uint32_t first, uint32_t second) {
    Cursor& a = cursors_[first];
    Cursor& b = cursors_[second];
    if (a.done() || b.done()) return !a.done();
    for (size_t i = 0; i < criteria_.size(); ++i) {
      const auto& [column, by, descending, ranked] = criteria_[i];
      const Id x = a.page.data(column)[a.row];
      const Id y = b.page.data(column)[b.row];
      if (x == y) continue;
      if (by == Criterion::By::kStoredId) {
        if (x.local() && y.local()) continue;
        return y.local() || (!x.local() && x < y);
      }
      if (by == Criterion::By::kValue && x.is_value() && x.kind() == y.kind() &&
          x.rank() != y.rank())
        return (x < y) != descending;
      const uint32_t first_rank = a.keys[i].RankAt(a.row);
      const uint32_t second_rank = b.keys[i].RankAt(b.row);
      if (first_rank != TextOrder::kUnranked && second_rank != TextOrder::kUnranked)
        return (first_rank < second_rank) != descending;
      const int order = KeyOf(a, i).compare(KeyOf(b, i));
      if (order != 0) return (order < 0) != descending;
    }
    return first < second;
  }

  std::string_view KeyOf(Cursor& cursor, size_t criterion) {
    KeyWindow& window = cursor.keys[criterion];
    if (window.Has(cursor.row)) return window.At(cursor.row);
    if (!status_.ok()) return {};
    const Criterion& of = criteria_[criterion];
    status_ = window.Fill(cursor.page.column(of.column), cursor.row,
                          of.by == Criterion::By::kValue ? AppendSortKey : AppendSpelling,
                          key_bytes_, *context_.terms);
    return status_.ok() ? window.At(cursor.row) : std::string_view();
  }

  std::vector<Criterion> criteria_;
  const ColumnMap map_;
  const size_t batch_rows_;
  const size_t key_bytes_;
  const ExpressionContext& context_;
  uint64_t left_;
  std::vector<Cursor> cursors_;
  std::vector<uint32_t> losers_;
  size_t begun_ = 0;  // The cursors that have had their first page.
  uint32_t winner_ = 0;
  bool taken_ = false;   // The row of the winner.
  absl::Status status_;  // After an error the order is arbitrary, and no row may be used.
};

}  // namespace

void AppendSpelling(const TermView& term, std::string* key) {
  key->push_back(static_cast<char>(term.kind));
  for (const std::string_view part : {term.text, term.datatype, term.language})
    xsd::AppendTextKey(part, key);
}

OperatorPtr MakeMerge(const SortOp& sort, std::vector<OperatorPtr> runs, Columns from, Columns to,
                      size_t batch_rows, const SiteContext& context) {
  return std::make_unique<Merge>(sort, std::move(runs), from, to, batch_rows, context.expressions);
}

}  // namespace etesian
