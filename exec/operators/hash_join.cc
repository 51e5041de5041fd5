#include "exec/operators/hash_join.h"

#include <algorithm>

#include "exec/operators/partners.h"

namespace etesian {
namespace {

using Span = RowBuffer::Span;

struct SharedColumn {
  int left;
  int right;
  bool counts_as_overlap;
};

// For each left batch: finds each row's candidates in the table, pairs it with them a batch at a
// time, and weeds out the pairs that are not partners.
class HashJoin final : public Operator {
 public:
  HashJoin(const HashJoinOp& join, Upstream left, std::shared_ptr<const RowBuffer> table,
           Columns right, Columns columns, const SiteContext& context)
      : join_(join),
        left_(std::move(left)),
        table_(std::move(table)),
        right_(right),
        columns_(columns),
        context_(context),
        partners_(join.spec.kind, join.spec.mark, left_.columns, columns) {
    const VarSet hashed = HashedVariables(join);
    hashed_ = PositionsOf(hashed, left_.columns);
    for (const Var variable : join.keys | join.loose) {
      const SharedColumn column{PositionOf(variable, left_.columns), PositionOf(variable, right),
                                join.spec.overlap && join.spec.overlap->Contains(variable)};
      // The first key is compared while pairing.
      if (!first_key_ && join.keys.Contains(variable) && !column.counts_as_overlap) {
        first_key_ = column;
      } else {
        unchecked_.push_back(column);
      }
    }
    if (join.spec.condition) {
      condition_columns_ = VariablesOf(*join.spec.condition);
      condition_ = Evaluator::Create(*join.spec.condition, condition_columns_, context.expressions);
    }
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!table_->sealed()) return Flow::kWait;
    const JoinKind kind = join_.spec.kind;
    if (table_->rows().rows() == 0 && (kind == JoinKind::kInner || kind == JoinKind::kSemi))
      return Flow::kEnd;
    if (!probing_) {
      PULL_OR_RETURN(left_, &in_);
      if (in_.rows() == 0) return NoRowsYet(out);
      FindCandidates();
      probing_ = true;
    }
    if (next_ == candidates_.size()) {
      probing_ = false;
      if (kind == JoinKind::kInner) return NoRowsYet(out);
      partners_.Conclude(in_, out);
      return Flow::kRows;
    }
    PairUp();

    if (!unchecked_.empty() || join_.spec.overlap) KeepCompatible();
    if (condition_ != nullptr) RETURN_IF_ERROR(KeepPassing());
    for (const uint32_t row : left_rows_) partners_.Note(row);
    if (!partners_.outputs_pairs()) return NoRowsYet(out);
    Merge(columns_, out);
    return Flow::kRows;
  }

 private:
  struct Candidates {
    uint32_t row;
    Span span;
  };

  void FindCandidates() {
    HashRows(in_, hashed_, &hashes_);
    partners_.Begin(in_.rows());
    const bool loose = join_.keys.empty() && !hashed_.empty();
    candidates_.resize(in_.rows() * (loose ? 2 : 1));
    size_t count = 0;
    const auto add = [&](uint32_t row, Span span) {
      candidates_[count] = {row, span};
      count += span.size() > 0 ? 1 : 0;
    };
    for (uint32_t row = 0; row < in_.rows(); ++row) {
      if (loose && !in_.data(hashed_[0])[row].bound()) {
        // With nothing else to overlap in, such a row has no partner, however large the table.
        if (!join_.spec.overlap || join_.loose.size() > 1) add(row, table_->All());
        continue;
      }
      add(row, table_->Bucket(hashes_[row]));
      if (loose) add(row, table_->WithUnboundKey());
    }
    candidates_.resize(count);
    next_ = 0;
  }

  void PairUp() {
    const bool one_is_enough = !partners_.outputs_pairs();
    const bool every_pair_counts =
        unchecked_.empty() && condition_ == nullptr && !join_.spec.overlap;
    const Id* left_keys = first_key_ ? in_.data(first_key_->left) : nullptr;
    const Id* right_keys = first_key_ ? table_->rows().data(first_key_->right) : nullptr;
    left_rows_.resize(context_.batch_rows);
    right_rows_.resize(context_.batch_rows);
    size_t count = 0;
    for (; next_ < candidates_.size(); ++next_) {
      auto& [row, span] = candidates_[next_];
      if (one_is_enough && partners_.Has(row)) continue;
      const size_t before = count;
      for (; span.begin < span.end && count < context_.batch_rows; ++span.begin) {
        left_rows_[count] = row;
        right_rows_[count] = span.begin;
        count += left_keys == nullptr || left_keys[row] == right_keys[span.begin] ? 1 : 0;
        if (one_is_enough && every_pair_counts && count > before) span.begin = span.end - 1;
      }
      if (span.size() > 0) break;
    }
    left_rows_.resize(count);
    right_rows_.resize(count);
  }

  void KeepCompatible() {
    passing_.clear();
    for (uint32_t pair = 0; pair < left_rows_.size(); ++pair) {
      bool compatible = true;
      bool overlaps = !join_.spec.overlap;
      for (const SharedColumn& column : unchecked_) {
        const Id a = in_.data(column.left)[left_rows_[pair]];
        const Id b = table_->rows().data(column.right)[right_rows_[pair]];
        compatible &= a == b || !a.bound() || !b.bound();
        overlaps |= column.counts_as_overlap && a.bound() && b.bound();
      }
      if (compatible && overlaps) passing_.push_back(pair);
    }
    KeepOnly(passing_);
  }

  absl::Status KeepPassing() {
    if (left_rows_.empty()) return absl::OkStatus();
    Merge(condition_columns_, &merged_);
    RETURN_IF_ERROR(condition_->Select(merged_, &passing_));
    KeepOnly(passing_);
    return absl::OkStatus();
  }

  void KeepOnly(std::span<const uint32_t> pairs) {
    for (std::vector<uint32_t>* rows : {&left_rows_, &right_rows_}) {
      for (size_t i = 0; i < pairs.size(); ++i) (*rows)[i] = (*rows)[pairs[i]];
      rows->resize(pairs.size());
    }
  }

  // Writes each pair as one row.
  void Merge(Columns columns, Batch* out) const {
    out->Reset(columns.size(), left_rows_.size());
    out->set_rows(left_rows_.size());
    for (size_t column = 0; column < columns.size(); ++column) {
      const int left = PositionOf(columns[column], left_.columns);
      const int right = PositionOf(columns[column], right_);
      Id* ids = out->data(column);
      if (left == kNoColumn) {
        GatherColumn(table_->rows(), right, right_rows_, ids);
        continue;
      }
      GatherColumn(in_, left, left_rows_, ids);
      if (!join_.loose.Contains(columns[column])) continue;
      for (size_t pair = 0; pair < right_rows_.size(); ++pair) {
        if (!ids[pair].bound()) ids[pair] = table_->rows().data(right)[right_rows_[pair]];
      }
    }
  }

  const HashJoinOp& join_;
  Upstream left_;
  const std::shared_ptr<const RowBuffer> table_;
  const Columns right_;
  const Columns columns_;
  const SiteContext& context_;
  Partners partners_;
  ColumnMap hashed_;
  std::optional<SharedColumn> first_key_;
  std::vector<SharedColumn> unchecked_;
  VarSet condition_columns_;
  std::unique_ptr<Evaluator> condition_;

  Batch in_;
  bool probing_ = false;
  std::vector<uint64_t> hashes_;
  std::vector<Candidates> candidates_;
  size_t next_ = 0;
  std::vector<uint32_t> left_rows_;
  std::vector<uint32_t> right_rows_;
  std::vector<uint32_t> passing_;
  Batch merged_;
};

}  // namespace

VarSet HashedVariables(const HashJoinOp& join) {
  return join.keys.empty() && !join.loose.empty() ? VarSet{*join.loose.begin()} : join.keys;
}

OperatorPtr MakeHashJoin(const HashJoinOp& join, Upstream left,
                         std::shared_ptr<const RowBuffer> table, Columns right, Columns columns,
                         const SiteContext& context) {
  return std::make_unique<HashJoin>(join, std::move(left), std::move(table), right, columns,
                                    context);
}

}  // namespace etesian
