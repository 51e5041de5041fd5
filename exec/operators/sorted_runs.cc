#include "exec/operators/sorted_runs.h"

#include <algorithm>
#include <span>
#include <string_view>
#include <utility>

#include "rdf/xsd/key_bytes.h"
#include "rdf/xsd/sort_key.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace merging {

// One of the comparisons that order two rows, as the sort in memory makes them.
struct Criterion {
  enum class By : uint8_t { kValue, kStoredId, kSpelling };

  int column;
  By by;
  bool descending = false;
};

static std::vector<Criterion> CriteriaOf(const SortOp& sort, Columns columns) {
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
  void Clear() { keys_.clear(); }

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
};

}  // namespace merging

void AppendSpelling(const TermView& term, std::string* key) {
  key->push_back(static_cast<char>(term.kind));
  for (const std::string_view part : {term.text, term.datatype, term.language})
    xsd::AppendTextKey(part, key);
}

// A tournament tree of losers over the runs. Terms are resolved only where ids do not decide.
class SortedRuns::Merge {
  using Criterion = merging::Criterion;
  using KeyWindow = merging::KeyWindow;

 public:
  Merge(const SortedRuns& owner, std::span<PagedRows> runs)
      : criteria_(merging::CriteriaOf(owner.sort_, owner.columns_)),
        width_(owner.columns_.size()),
        key_bytes_(2 * owner.page_rows_ * width_ * sizeof(Id)),
        terms_(*owner.context_.expressions.terms),
        left_(owner.sort_.limit.value_or(UINT64_MAX)),
        losers_(runs.size()) {
    for (PagedRows& run : runs) {
      Advance(cursors_.emplace_back(
          Cursor{.run = std::move(run), .keys = std::vector<KeyWindow>(criteria_.size())}));
    }
    winner_ = Play(1);
  }

  // Replaces `out` by up to `rows` rows. None are left if there are fewer.
  absl::Status Take(size_t rows, Batch* out) {
    rows = std::min<uint64_t>(rows, left_);
    out->Reset(width_, rows);
    size_t count = 0;
    for (; count < rows && !cursors_[winner_].done(); ++count) {
      Cursor& cursor = cursors_[winner_];
      for (size_t column = 0; column < width_; ++column)
        out->data(column)[count] = cursor.page.data(column)[cursor.row];
      if (++cursor.row == cursor.page.rows()) Advance(cursor);
      for (size_t node = (winner_ + cursors_.size()) / 2; node > 0; node /= 2) {
        if (Precedes(losers_[node], winner_)) std::swap(losers_[node], winner_);
      }
    }
    out->set_rows(count);
    left_ -= count;
    return status_;
  }

 private:
  struct Cursor {
    bool done() const { return row == page.rows(); }

    PagedRows run;
    size_t pages_read = 0;
    Batch page;
    size_t row = 0;
    std::vector<KeyWindow> keys;  // For each criterion.
  };

  // To the next page, if there is one.
  void Advance(Cursor& cursor) {
    for (KeyWindow& window : cursor.keys) window.Clear();
    cursor.row = 0;
    const bool more = cursor.pages_read < cursor.run.pages();
    if (more) status_.Update(cursor.run.Take(cursor.pages_read++, &cursor.page));
    if (!more || !status_.ok()) cursor.page.set_rows(0);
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
      const auto [column, by, descending] = criteria_[i];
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
                          key_bytes_, terms_);
    return status_.ok() ? window.At(cursor.row) : std::string_view();
  }

  const std::vector<Criterion> criteria_;
  const size_t width_;
  const size_t key_bytes_;
  TermResolver& terms_;
  uint64_t left_;
  std::vector<Cursor> cursors_;
  std::vector<uint32_t> losers_;
  uint32_t winner_ = 0;
  absl::Status status_;  // After an error the order is arbitrary, and no row may be used.
};

SortedRuns::SortedRuns(const SortOp& sort, Columns columns, const SiteContext& context)
    : sort_(sort),
      columns_(columns),
      context_(context),
      page_rows_(PagedRows::RowsPerPage(columns.size())) {}

SortedRuns::~SortedRuns() = default;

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
    merge_ = std::make_unique<Merge>(*this, std::span(runs_).subspan(runs_begun_, count));
    runs_begun_ += count;
    merged_.emplace_back();
  }
  if (last_pass) {
    RETURN_IF_ERROR(merge_->Take(context_.batch_rows, out));
    return out->rows() > 0 ? Flow::kRows : Flow::kEnd;
  }
  Batch page;
  RETURN_IF_ERROR(merge_->Take(page_rows_, &page));
  if (page.rows() > 0) {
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
