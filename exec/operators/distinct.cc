#include "exec/operators/distinct.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "exec/operators/overflow.h"
#include "exec/rows/row_set.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
class SeenRows {
 public:
  static constexpr size_t kParts = 16;
  static size_t PartOf(uint64_t hash) { return hash >> 60; }

  enum Verdict : uint8_t { kSeen, kNew, kSetAside };

  SeenRows(const DistinctOp& distinct, Columns input, bool in_order, const SiteContext& context)
      : key_(PositionsOf(distinct.keys, input)), partial_(distinct.partial) {
    if (!partial_ && !in_order)
      overflow_.emplace(input.size(), key_, Partitioning{.distinct = true, .level = 1}, context);
  }

  const ColumnMap& key() const { return key_; }
  Overflow* overflow() { return overflow_ ? &*overflow_ : nullptr; }

  // Takes rows of one part, and sets verdicts[row] for each. `numbers` has room for them. Returns
  // whether any is to be set aside.
  absl::StatusOr<bool> Add(size_t number, const Batch& batch, std::span<const uint32_t> rows,
                           const uint64_t* hashes, uint32_t* numbers, uint8_t* verdicts) {
    constexpr size_t kMostRememberedIfPartial = (1 << 18) / kParts;
    Part& part = parts_[number];
    MutexLock lock(part.mutex);
    if (!part.rows) part.rows = std::make_unique<RowSet>(key_);
    RowSet& seen = *part.rows;
    const bool outgrows = !part.full && !seen.HasRoom(seen.size() + rows.size()) &&
                          ShouldSpill(kParts * seen.bytes(), 2 * seen.bytes());
    if (partial_ && (outgrows || seen.size() > kMostRememberedIfPartial)) seen.Clear();
    part.full |= outgrows && overflow_;
    if (part.full) {
      lock.unlock();  // It will not change again.
      seen.FindChosen(batch, rows, hashes, numbers);
      for (size_t i = 0; i < rows.size(); ++i)
        verdicts[rows[i]] = numbers[i] == RowSet::kAbsent ? kSetAside : kSeen;
      return true;
    }
    size_t next = seen.size();
    RETURN_IF_ERROR(seen.InsertChosen(batch, rows, hashes, numbers));
    lock.unlock();
    for (size_t i = 0; i < rows.size(); ++i)
      next += verdicts[rows[i]] = numbers[i] == next ? kNew : kSeen;
    return false;
  }

  // For when every driver's input has ended.
  void Forget() {
    for (Part& part : parts_) {
      const MutexLock lock(part.mutex);
      part.rows = nullptr;
    }
  }

  // The part at which a thread begins, so that two threads seldom contend for a lock.
  size_t NextFirstPart() { return 7 * rounds_++; }

 private:
  struct alignas(64) Part {
    Mutex mutex;
    std::unique_ptr<RowSet> rows ABSL_GUARDED_BY(mutex);
    bool full ABSL_GUARDED_BY(mutex) = false;
  };

  const ColumnMap key_;
  const bool partial_;
  std::optional<Overflow> overflow_;
  std::atomic<size_t> rounds_ = 0;
  std::array<Part, kParts> parts_;
};

namespace {

class Distinct final : public Operator {
 public:
  Distinct(std::shared_ptr<SeenRows> seen, Upstream input, Columns columns)
      : seen_(std::move(seen)),
        input_(std::move(input)),
        columns_(columns),
        map_(PositionsOf(columns, input_.columns)) {
    if (seen_->overflow() != nullptr) aside_.emplace(*seen_->overflow());
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (aside_ && aside_->finished()) return NextOfOverflow(out);
    ASSIGN_OR_RETURN(const Flow flow, input_.rows->Next(&in_));
    if (flow == Flow::kEnd && aside_) {
      aside_->Finish();
      return NextOfOverflow(out);
    }
    if (flow != Flow::kRows) return flow;
    if (in_.rows() == 0) return NoRowsYet(out);
    FindRuns(in_, seen_->key(), &rows_);
    rows_.pop_back();
    HashRows(in_, seen_->key(), &hashes_);

    std::array<uint32_t, SeenRows::kParts> sizes{};
    const size_t room = rows_.size();
    by_part_.resize(sizes.size() * room);
    for (const uint32_t row : rows_) {
      const size_t part = SeenRows::PartOf(hashes_[row]);
      by_part_[part * room + sizes[part]++] = row;
    }
    numbers_.resize(room);
    verdicts_.resize(in_.rows());
    bool any_set_aside = false;
    for (size_t visited = 0, first = seen_->NextFirstPart(); visited < sizes.size(); ++visited) {
      const size_t part = (first + visited) % sizes.size();
      if (sizes[part] == 0) continue;
      ASSIGN_OR_RETURN(const bool full,
                       seen_->Add(part, in_, {&by_part_[part * room], sizes[part]}, hashes_.data(),
                                  numbers_.data(), verdicts_.data()));
      any_set_aside |= full;
    }
    if (any_set_aside) {
      CopyRows(in_, AllColumns(in_.width()), RowsWith(SeenRows::kSetAside), out);
      RETURN_IF_ERROR(aside_->Put(*out));
    }
    CopyRows(in_, map_, RowsWith(SeenRows::kNew), out);
    return Flow::kRows;
  }

 private:
  std::span<const uint32_t> RowsWith(SeenRows::Verdict verdict) {
    size_t count = 0;
    for (const uint32_t row : rows_) {
      numbers_[count] = row;
      count += verdicts_[row] == verdict ? 1 : 0;
    }
    return {numbers_.data(), count};
  }

  absl::StatusOr<Flow> NextOfOverflow(Batch* out) {
    return aside_->Next(
        [this](OperatorPtr part, size_t) {
          seen_->Forget();
          return MakeProject({std::move(part), input_.columns}, columns_);
        },
        out);
  }

  const std::shared_ptr<SeenRows> seen_;
  Upstream input_;
  const Columns columns_;
  const ColumnMap map_;
  std::optional<Overflow::Share> aside_;
  Batch in_;
  std::vector<uint32_t> rows_;  // The rows that differ from their predecessor.
  std::vector<uint64_t> hashes_;
  std::vector<uint32_t> by_part_;
  std::vector<uint32_t> numbers_;
  std::vector<uint8_t> verdicts_;
};

class Slice final : public Operator {
 public:
  Slice(const SliceOp& slice, SharedCount seen, Upstream input, Columns columns)
      : slice_(slice),
        seen_(std::move(seen)),
        input_(std::move(input)),
        map_(PositionsOf(columns, input_.columns)),
        groups_(PositionsOf(slice.per, input_.columns)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (slice_.per.empty() && IsPastEnd(*seen_)) return Flow::kEnd;
    PULL_OR_RETURN(input_, &in_);
    if (in_.rows() == 0) return NoRowsYet(out);
    const uint64_t first = seen_->fetch_add(in_.rows());
    if (!slice_.per.empty()) {
      RETURN_IF_ERROR(groups_.Insert(in_, &numbers_));
      const SpillableScope spillable;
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

std::shared_ptr<SeenRows> MakeSeenRows(const DistinctOp& distinct, Columns input, bool in_order,
                                       const SiteContext& context) {
  return std::make_shared<SeenRows>(distinct, input, in_order, context);
}

OperatorPtr MakeDistinct(std::shared_ptr<SeenRows> seen, Upstream input, Columns columns) {
  return std::make_unique<Distinct>(std::move(seen), std::move(input), columns);
}

OperatorPtr MakeSlice(const SliceOp& slice, SharedCount seen, Upstream input, Columns columns) {
  return std::make_unique<Slice>(slice, std::move(seen), std::move(input), columns);
}

}  // namespace etesian
