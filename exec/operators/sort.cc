#include "exec/operators/sort.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "exec/operators/merge.h"
#include "exec/operators/row_ranks.h"
#include "exec/operators/sorted_runs.h"
#include "index/kernels.h"
#include "index/text_order.h"
#include "rdf/xsd/sort_key.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// The bytes of sort keys for each row, in the column that has most. Repeats have one key.
absl::StatusOr<size_t> KeyBytesPerRow(const Batch& sample, const SortOp& sort, Columns columns,
                                      TermResolver& terms) {
  size_t most = 0;
  TermColumn resolved;
  std::string key;
  for (const SortKey& sort_key : sort.keys) {
    const int column = PositionOf(sort_key.variable, columns);
    if (column == kNoColumn) continue;
    std::vector<Id> ids(sample.column(column).begin(), sample.column(column).end());
    std::erase_if(ids, [first = ids.empty() ? Id::None() : ids[0]](Id id) {
      return id.is_value() && id.kind() == first.kind();
    });
    SortIds(ids);
    ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
    RETURN_IF_ERROR(terms.Resolve(ids, &resolved));
    size_t bytes = 0;
    for (const TermView& term : resolved.terms) {
      key.clear();
      AppendSortKey(term, &key);
      bytes += key.size();
    }
    most = std::max(most, (bytes + sample.rows() - 1) / sample.rows());
  }
  return most;
}

// When its rows outgrow the memory, it sorts them. A partial step then passes on what is left of
// them, and any other spills them as a run.
class Sort final : public Operator {
 public:
  Sort(const SortOp& sort, Upstream input, Columns columns, const SiteContext& context)
      : sort_(sort),
        input_(std::move(input)),
        map_(PositionsOf(columns, input_.columns)),
        context_(context) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!input_ended_ && !passing_on_) {
      ASSIGN_OR_RETURN(const Flow flow, input_.rows->Next(&in_));
      if (flow == Flow::kWait) return flow;
      input_ended_ = flow == Flow::kEnd;
      if (!input_ended_ && in_.rows() > 0 && cutoff_) RETURN_IF_ERROR(DropPastCutoff());
      if (input_ended_ || in_.rows() > 0) RETURN_IF_ERROR(Consume());
      return NoRowsYet(out);
    }
    if (runs_ != nullptr) {
      ASSIGN_OR_RETURN(const Flow flow, runs_->Next(&rows_));
      if (flow != Flow::kRows) return flow;
      if (rows_.rows() == 0) return NoRowsYet(out);
      CopyRange(rows_, map_, 0, rows_.rows(), out);
      return flow;
    }
    if (emitted_ == rows_.rows()) {
      if (!std::exchange(passing_on_, false)) return Flow::kEnd;
      rows_.set_rows(emitted_ = 0);
      return NoRowsYet(out);
    }
    const size_t end = std::min(rows_.rows(), emitted_ + context_.batch_rows);
    CopyRange(rows_, map_, std::exchange(emitted_, end), end, out);
    return Flow::kRows;
  }

 private:
  // What rules a row out of the first, by its id in one column.
  struct Cutoff {
    int column = kNoColumn;
    Id after{};  // It lies within these bounds.
    Id before{};
    std::string key;  // Or, if there is one, its term lies beyond this sort key.
    TermKind kind{};  // Of the term with that key, and the texts that are not beyond it.
    TextRange texts;
    // Or it is `last`, and there is no column that breaks the tie, or that has an id above this.
    std::optional<Id> last;
    int tie_column = kNoColumn;
    Id last_in_tie{};
  };

  // Takes `in_`, or else the end of the input.
  absl::Status Consume() {
    bool fits = true;
    if (!input_ended_) {
      Append();
      ASSIGN_OR_RETURN(fits, HasRoomToSort());
    }
    const bool holds_too_many =
        sort_.limit &&
        rows_.rows() / 4 >= std::max<uint64_t>(*sort_.limit, 2 * context_.batch_rows);
    if (!input_ended_ && !holds_too_many && fits) return absl::OkStatus();
    const size_t before = rows_.rows();
    RETURN_IF_ERROR(SortAndTruncate());
    const bool must_go = !fits && rows_.rows() > before / 2;
    if (sort_.partial) {
      // So many rows may also tie that buffering them gains little.
      passing_on_ = !input_ended_ &&
                    (must_go || (sort_.keeps_ties && holds_too_many &&
                                 rows_.rows() / 2 > std::max(*sort_.limit, context_.batch_rows)));
      return absl::OkStatus();
    }
    if (!must_go && !(input_ended_ && runs_ != nullptr)) return absl::OkStatus();
    if (runs_ == nullptr) runs_ = std::make_unique<SortedRuns>(sort_, input_.columns, context_);
    tiers_ = std::vector<uint32_t>();
    return runs_->Add(std::exchange(rows_, {}));
  }

  // Near the limit, the room that it leaves for later rows would only make the runs shorter.
  void Append() {
    const size_t width = in_.width();
    const size_t rows = rows_.rows() + in_.rows();
    const ColumnMap all = AllColumns(width);
    const SpillableScope spillable;
    if (rows > rows_.capacity() && rows_.rows() > 0 &&
        MemoryIsShort(8 * rows * width * sizeof(Id))) {
      Batch larger(width, rows + rows / 4);
      AppendRange(rows_, all, 0, rows_.rows(), &larger);
      rows_ = std::move(larger);
    }
    MakeRoom(width, in_.rows(), &rows_);
    AppendRange(in_, all, 0, in_.rows(), &rows_);
  }

  absl::StatusOr<bool> HasRoomToSort() {
    // For each row: the pairs and positions by which it is ordered, and the table that ranks it.
    constexpr size_t kBytesToOrder = 32;
    constexpr size_t kBytesToRank = 80;
    constexpr size_t kShareWorthSampling = 4096;
    const size_t rows = rows_.rows();
    const size_t row_bytes = rows_.width() * sizeof(Id);
    if (rows >= next_sample_ && rows >= BufferBytes(SIZE_MAX, kShareWorthSampling)) {
      ASSIGN_OR_RETURN(key_bytes_,
                       KeyBytesPerRow(in_, sort_, input_.columns, *context_.expressions.terms));
      next_sample_ = 2 * rows;
    }
    const size_t to_rank = key_bytes_ > 0 ? kBytesToRank + 2 * key_bytes_ : 0;
    return for_sorting_.Try(rows * row_bytes, rows * std::max(row_bytes + kBytesToOrder, to_rank));
  }

  void KeepRows() {
    CopyRows(in_, AllColumns(in_.width()), kept_, &fewer_);
    std::swap(in_, fewer_);
  }

  absl::Status DropPastCutoff() {
    const Cutoff& cutoff = *cutoff_;
    const auto order =
        cutoff.key.empty() ? nullptr : context_.expressions.OrderFor(in_.column(cutoff.column));
    if (order != nullptr && order->kind() == cutoff.kind) {
      order->Select(in_.column(cutoff.column), cutoff.texts, &kept_);
      KeepRows();
      if (in_.rows() == 0) return absl::OkStatus();
    }
    const Id* ids = in_.data(cutoff.column);
    const Id* ties = cutoff.tie_column != kNoColumn ? in_.data(cutoff.tie_column) : nullptr;
    if (!cutoff.key.empty())
      RETURN_IF_ERROR(context_.expressions.terms->Resolve(in_.column(cutoff.column), &terms_));
    const auto is_beyond_key = [&](uint32_t row) {
      return !cutoff.key.empty() && QuickOrder(terms_.terms[row], cutoff.key) ==
                                        (sort_.keys[0].descending ? std::strong_ordering::less
                                                                  : std::strong_ordering::greater);
    };
    kept_.clear();
    for (uint32_t row = 0; row < in_.rows(); ++row) {
      const bool out =
          (ids[row] > cutoff.after && ids[row] < cutoff.before) ||
          (ids[row] == cutoff.last && (ties == nullptr || ties[row] > cutoff.last_in_tie)) ||
          is_beyond_key(row);
      if (!out) kept_.push_back(row);
    }
    KeepRows();
    return absl::OkStatus();
  }

  // The last of the rows so far rules out most later ones. Ids alone decide between inlined values
  // of one kind, and text alone between most IRIs and strings.
  absl::Status NoteCutoff() {
    if ((sort_.keys.empty() && sort_.tie_breakers.empty()) || rows_.rows() == 0 || !sort_.limit ||
        rows_.rows() < *sort_.limit || input_ended_)
      return absl::OkStatus();
    Cutoff cutoff{PositionOf(
        sort_.keys.empty() ? *sort_.tie_breakers.begin() : sort_.keys[0].variable, input_.columns)};
    if (cutoff.column == kNoColumn) return absl::OkStatus();
    const Id last = rows_.column(cutoff.column).back();
    if (sort_.keys.empty()) {
      if (!last.local()) cutoff_ = Cutoff{cutoff.column, last, Id::FromBits(~uint64_t{0})};
      return absl::OkStatus();
    }
    if (last.is_value()) {
      const uint64_t ties = kMomentKinds.Has(last.kind()) ? (1 << Id::kZoneBits) - 1 : 0;
      const uint64_t first_of_kind = Id(last.kind(), 0).bits();
      const bool descending = sort_.keys[0].descending;
      cutoff.after = Id::FromBits(descending ? first_of_kind - 1 : last.rank() + ties);
      cutoff.before = Id::FromBits(descending ? last.rank()
                                              : first_of_kind + (uint64_t{1} << Id::kPayloadBits));
    } else {
      RETURN_IF_ERROR(context_.expressions.terms->Resolve({&last, 1}, &terms_));
      if (const TermView& term = terms_.terms[0]; RankOfText(term)) {
        AppendSortKey(term, &cutoff.key);
        cutoff.kind = term.kind;
        (sort_.keys[0].descending ? cutoff.texts.least : cutoff.texts.greatest.emplace()) =
            term.text;
      }
    }
    if (sort_.keys.size() == 1 && !sort_.keeps_ties) NoteTies(last, &cutoff);
    cutoff_ = std::move(cutoff);
    return absl::OkStatus();
  }

  void NoteTies(Id last, Cutoff* cutoff) const {
    for (const int column : PositionsOf(sort_.tie_breakers, input_.columns)) {
      if (column == kNoColumn || column == cutoff->column) continue;
      cutoff->tie_column = column;
      cutoff->last_in_tie = rows_.column(column).back();
      if (cutoff->last_in_tie.local()) return;
      break;
    }
    cutoff->last = last;
  }

  // Refines the order key by key. Under a limit, a later key is thus resolved only for the rows
  // that the earlier ones have not ruled out.
  absl::Status SortAndTruncate() {
    // The keys may be longer than a sample has shown.
    const SpillableScope spillable;
    for_sorting_.Release();
    tiers_.assign(rows_.rows(), 0);
    any_ties_ = rows_.rows() > 1;
    for (const SortKey& key : sort_.keys) {
      const int column = PositionOf(key.variable, input_.columns);
      if (column == kNoColumn || !any_ties_) continue;
      if (const auto [least, greatest] = IdBounds(rows_.column(column));
          least.is_value() && least.kind() == greatest.kind()) {
        RETURN_IF_ERROR(Refine([&, ids = rows_.data(column)](uint32_t row) {
          return key.descending ? ~ids[row].rank() : ids[row].rank();
        }));
        continue;
      }
      const RanksWanted wanted{&key == sort_.keys.data() ? sort_.limit : std::nullopt,
                               key.descending};
      ASSIGN_OR_RETURN(const std::vector<uint64_t> ranks,
                       RankRows(rows_, column, AppendSortKey, wanted, context_));
      RETURN_IF_ERROR(
          Refine([&](uint32_t row) { return key.descending ? ~ranks[row] : ranks[row]; }));
    }
    RETURN_IF_ERROR(BreakTies());
    if (sort_.limit && !sort_.keeps_ties)
      rows_.set_rows(std::min<uint64_t>(rows_.rows(), *sort_.limit));
    return NoteCutoff();
  }

  // Local ids differ from run to run, so their terms are compared instead. That comes last, so
  // that a random value never orders rows that stored terms tell apart.
  absl::Status BreakTies() {
    ColumnMap with_local_ids;
    for (const int column : PositionsOf(sort_.tie_breakers, input_.columns)) {
      if (column == kNoColumn || !any_ties_) continue;
      if (IdBounds(rows_.column(column)).second.local()) with_local_ids.push_back(column);
      RETURN_IF_ERROR(Refine([ids = rows_.data(column)](uint32_t row) {
        return ids[row].local() ? ~uint64_t{0} : ids[row].bits();
      }));
    }
    for (const int column : with_local_ids) {
      if (!any_ties_) break;
      ASSIGN_OR_RETURN(const std::vector<uint64_t> ranks,
                       RankRows(rows_, column, AppendSpelling, {}, context_));
      RETURN_IF_ERROR(Refine([&](uint32_t row) { return ranks[row]; }));
    }
    return absl::OkStatus();
  }

  // Orders each tier by `rank_of` its rows, and drops the tiers that begin past the limit.
  template <typename RankOf>
  absl::Status Refine(RankOf rank_of) {
    // The 128 bits of an edge hold a row's tier, its rank and its position.
    std::vector<Edge> pairs(rows_.rows());
    for (uint32_t row = 0; row < pairs.size(); ++row) {
      const uint64_t rank = rank_of(row);
      pairs[row] = {.value = Id::FromBits(rank << 32 | row),
                    .key = Id::FromBits(uint64_t{tiers_[row]} << 32 | rank >> 32)};
    }
    SortEdges(pairs);
    RETURN_IF_ERROR(context_.stop().Check());

    std::vector<uint32_t> order;
    tiers_.clear();
    any_ties_ = false;
    for (uint32_t i = 0; i < pairs.size(); ++i) {
      const bool ties = i > 0 && pairs[i].key == pairs[i - 1].key &&
                        pairs[i].value.bits() >> 32 == pairs[i - 1].value.bits() >> 32;
      if (!ties && sort_.limit && i >= *sort_.limit) break;
      any_ties_ |= ties;
      tiers_.push_back(ties ? tiers_.back() : i);
      order.push_back(pairs[i].value.bits());
    }
    Batch sorted;
    CopyRows(rows_, AllColumns(rows_.width()), order, &sorted);
    rows_ = std::move(sorted);
    return context_.stop().Check();
  }

  const SortOp sort_;
  Upstream input_;
  const ColumnMap map_;
  const SiteContext& context_;
  Reservation for_sorting_;
  size_t key_bytes_ = 0;    // For each row, by the latest sample.
  size_t next_sample_ = 0;  // At so many rows.
  std::unique_ptr<SortedRuns> runs_;
  Batch in_;
  Batch fewer_;
  std::vector<uint32_t> kept_;
  TermColumn terms_;
  Batch rows_;
  std::vector<uint32_t> tiers_;  // Ascending; equal for rows that tie so far.
  bool any_ties_ = false;
  std::optional<Cutoff> cutoff_;
  bool input_ended_ = false;
  bool passing_on_ = false;
  size_t emitted_ = 0;
};

}  // namespace

OperatorPtr MakeSort(const SortOp& sort, Upstream input, Columns columns,
                     const SiteContext& context) {
  return std::make_unique<Sort>(sort, std::move(input), columns, context);
}

}  // namespace etesian
