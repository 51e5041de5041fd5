#include "exec/operators/aggregate.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "exec/expression/accumulator.h"
#include "exec/expression/ranked_extreme.h"
#include "exec/operators/radix_partitions.h"
#include "exec/operators/sort.h"
#include "exec/rows/row_set.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// A SAMPLE that does not depend on the order of its rows.
class LeastId final : public Accumulator {
 public:
  void Resize(size_t count) override { least_.resize(count, Id::None()); }

  absl::Status Add(std::span<const uint32_t> groups, std::span<const Id> values) override {
    for (size_t i = 0; i < groups.size(); ++i) {
      Id& least = least_[groups[i]];
      if (values[i].bound() && (!least.bound() || values[i] < least)) least = values[i];
    }
    return absl::OkStatus();
  }

  absl::Status Finish(size_t first, std::span<Id> out) override {
    std::ranges::copy(std::span(least_).subspan(first, out.size()), out.begin());
    return absl::OkStatus();
  }

 private:
  std::vector<Id> least_;
};

// When its groups outgrow the memory, a partial step gives them out and begins anew. Any other goes
// on with the groups that it has, and spills the rows of new ones in partitions, each of which is
// then aggregated in the same way.
class Aggregate final : public Operator {
 public:
  Aggregate(const AggregateOp& aggregate, Upstream input, Columns columns,
            const SiteContext& context, uint32_t level = 0)
      : aggregate_(aggregate),
        input_(std::move(input)),
        columns_(columns),
        context_(context),
        level_(level),
        key_(PositionsOf(aggregate.keys, input_.columns)),
        groups_(AllColumns(key_.size())) {
    AddCalls();
    if (aggregate.keys.empty() && !aggregate.partial) Resize(1);
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!input_ended_ && !flushing_) {
      ASSIGN_OR_RETURN(const Flow flow, input_.rows->Next(&in_));
      if (flow == Flow::kWait) return flow;
      input_ended_ = flow == Flow::kEnd;
      if (input_ended_) {
        to_grow_.Release();
      } else if (in_.rows() > 0) {
        RETURN_IF_ERROR(Consume());
        if (!key_.empty() && spilled_ == nullptr && !HasRoomToGrow()) StopGrowing();
      }
      return NoRowsYet(out);
    }
    if (emitted_ < group_count_) {
      RETURN_IF_ERROR(Emit(std::min(context_.batch_rows, group_count_ - emitted_), out));
      return Flow::kRows;
    }
    if (!std::exchange(flushing_, false))
      return spilled_ != nullptr ? NextOfSpilled(out) : Flow::kEnd;
    DropGroups();
    AddCalls();
    return NoRowsYet(out);
  }

 private:
  // Of one aggregate of one group, with room to grow.
  static constexpr size_t kBytesPerValue = 48;

  struct RunningCall {
    const AggregateCall* call;
    std::unique_ptr<Accumulator> accumulator;
    std::optional<RowSet> seen;
  };

  std::unique_ptr<Accumulator> AccumulatorFor(const AggregateCall& call) const {
    using enum sparql::AggregateFunction;
    if (aggregate_.stable && call.function == kSample) return std::make_unique<LeastId>();
    auto plain = Accumulator::Create(call.function, call.separator, context_.expressions.terms);
    if (call.function != kMin && call.function != kMax) return plain;
    return MakeRankedExtreme(call.function == kMax, std::move(plain), context_.expressions);
  }

  void AddCalls() {
    for (const AggregateCall& call : aggregate_.calls) {
      if (PositionOf(call.result, columns_) == kNoColumn) continue;
      calls_.push_back({&call, AccumulatorFor(call)});
      if (call.distinct_on) {
        calls_.back().seen.emplace(
            PositionsOf(aggregate_.keys | *call.distinct_on, input_.columns));
      }
    }
  }

  void DropGroups() {
    groups_ = RowSet(AllColumns(key_.size()));
    calls_.clear();
    group_count_ = emitted_ = 0;
  }

  void Resize(size_t groups) {
    group_count_ = groups;
    for (const RunningCall& running : calls_) running.accumulator->Resize(groups);
  }

  // Its arrays double, and the old stand beside the new for a time.
  bool HasRoomToGrow() {
    uint64_t held = groups_.bytes();
    for (const RunningCall& running : calls_) {
      held += group_count_ * kBytesPerValue + running.accumulator->text_bytes() +
              (running.seen ? running.seen->bytes() : 0);
    }
    return to_grow_.Try(held, held);
  }

  void StopGrowing() {
    flushing_ = aggregate_.partial;
    if (flushing_) return;
    spilled_ = std::make_unique<RadixPartitions>(
        input_.columns.size(), key_, Partitioning{.on_disk = true, .level = level_ + 1}, context_);
    to_spilled_ = spilled_->OpenSink();
  }

  // Leaves in `in_` the rows of the groups that there are, and their groups in `numbers_`.
  absl::Status SpillNewGroups() {
    groups_.Find(keys_, &numbers_);
    std::vector<uint32_t> known;
    std::vector<uint32_t> unknown;
    for (uint32_t row = 0; row < in_.rows(); ++row)
      (numbers_[row] == RowSet::kAbsent ? unknown : known).push_back(row);
    std::erase(numbers_, RowSet::kAbsent);
    const ColumnMap all = AllColumns(in_.width());
    CopyRows(in_, all, unknown, &keys_);
    to_spilled_->Put(keys_);
    CopyRows(in_, all, known, &keys_);
    std::swap(in_, keys_);
    return spilled_->status();
  }

  absl::StatusOr<Flow> NextOfSpilled(Batch* out) {
    if (from_spilled_ == nullptr) {
      DropGroups();
      std::exchange(to_spilled_, nullptr)->Flush();
      RETURN_IF_ERROR(spilled_->Complete());
      from_spilled_ = spilled_->OpenReader([this](OperatorPtr part, size_t) {
        return std::make_unique<Aggregate>(aggregate_, Upstream{std::move(part), input_.columns},
                                           columns_, context_, level_ + 1);
      });
    }
    return from_spilled_->Next(out);
  }

  absl::Status Consume() {
    // Joins and scans often give a group's rows one after another. Such a run is looked up once.
    FindRuns(in_, key_, &starts_);
    const size_t runs = starts_.size() - 1;
    const bool by_run = 2 * runs <= in_.rows() && spilled_ == nullptr &&
                        std::ranges::none_of(calls_, [](const RunningCall& running) {
                          return running.seen.has_value();
                        });
    if (key_.empty()) {
      numbers_.resize(by_run ? 1 : in_.rows());
      Resize(1);
    } else {
      by_run ? CopyRows(in_, key_, {starts_.data(), runs}, &keys_)
             : CopyRange(in_, key_, 0, in_.rows(), &keys_);
      RETURN_IF_ERROR(spilled_ != nullptr ? SpillNewGroups() : groups_.Insert(keys_, &numbers_));
      if (in_.rows() == 0) return absl::OkStatus();
      Resize(groups_.size());
    }
    // One group can be large by itself.
    const SpillableScope spillable;
    for (RunningCall& running : calls_) {
      RETURN_IF_ERROR(context_.stop().Check());
      std::span<const uint32_t> groups = numbers_;
      std::span<const Id> values = ArgumentOf(*running.call);
      if (running.seen) {
        RETURN_IF_ERROR(running.seen->Insert(in_, &new_groups_, &firsts_));
        new_groups_.clear();
        new_values_.clear();
        for (const uint32_t row : firsts_) {
          new_groups_.push_back(groups[row]);
          if (!values.empty()) new_values_.push_back(values[row]);
        }
        groups = new_groups_;
        values = new_values_;
      }
      RETURN_IF_ERROR(by_run ? running.accumulator->AddRuns(groups, starts_, values)
                             : running.accumulator->Add(groups, values));
    }
    return absl::OkStatus();
  }

  std::span<const Id> ArgumentOf(const AggregateCall& call) {
    if (!call.argument) return {};
    const int column = PositionOf(*call.argument, input_.columns);
    if (column != kNoColumn) return in_.column(column);
    constants_.assign(in_.rows(), Id::None());
    return constants_;
  }

  absl::Status Emit(size_t rows, Batch* out) {
    out->Reset(columns_.size(), rows);
    out->set_rows(rows);
    for (const RunningCall& running : calls_) {
      RETURN_IF_ERROR(context_.stop().Check());
      RETURN_IF_ERROR(running.accumulator->Finish(
          emitted_, {out->data(PositionOf(running.call->result, columns_)), rows}));
    }
    for (size_t column = 0; column < columns_.size(); ++column) {
      const int key = PositionOf(columns_[column], aggregate_.keys);
      if (key == kNoColumn) continue;
      for (size_t row = 0; row < rows; ++row)
        out->data(column)[row] = groups_.At(emitted_ + row, key);
    }
    emitted_ += rows;
    return absl::OkStatus();
  }

  const AggregateOp& aggregate_;
  Upstream input_;
  const Columns columns_;
  const SiteContext& context_;
  const uint32_t level_;  // How often its rows have been spilled.
  const ColumnMap key_;
  RowSet groups_;
  Reservation to_grow_;
  std::vector<RunningCall> calls_;
  size_t group_count_ = 0;
  bool input_ended_ = false;
  bool flushing_ = false;
  size_t emitted_ = 0;

  std::unique_ptr<RadixPartitions> spilled_;
  std::unique_ptr<Sink> to_spilled_;
  OperatorPtr from_spilled_;

  Batch in_;
  std::vector<uint32_t> starts_;
  Batch keys_;
  std::vector<uint32_t> numbers_;  // The group of each run, or of each row.

  std::vector<Id> constants_;
  std::vector<uint32_t> firsts_;
  std::vector<uint32_t> new_groups_;
  std::vector<Id> new_values_;
};

}  // namespace

OperatorPtr MakeAggregate(const AggregateOp& aggregate, Upstream input, Columns columns,
                          const SiteContext& context) {
  if (aggregate.stable && Concatenates(aggregate)) {
    SortOp by_values;
    for (const AggregateCall& call : aggregate.calls) {
      if (call.function == sparql::AggregateFunction::kGroupConcat)
        by_values.tie_breakers.Add(*call.argument);
    }
    const Columns all = input.columns;
    input = {MakeSort(by_values, std::move(input), all, context), all};
  }
  return std::make_unique<Aggregate>(aggregate, std::move(input), columns, context);
}

}  // namespace etesian
