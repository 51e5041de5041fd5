#include "exec/operators/streaming.h"

#include <algorithm>
#include <utility>

#include "runtime/status_macros.h"

namespace etesian {
namespace {

class Empty final : public Operator {
 public:
  absl::StatusOr<Flow> Next(Batch*) override { return Flow::kEnd; }
};

class Feed final : public Operator {
 public:
  explicit Feed(Batch* pending) : pending_(pending) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (pending_->rows() == 0) return Flow::kWait;
    std::swap(*pending_, *out);
    pending_->set_rows(0);
    return Flow::kRows;
  }

 private:
  Batch* pending_;
};

class Values final : public Operator {
 public:
  Values(const ValuesOp& values, SharedCount taken, Columns columns, size_t batch_rows)
      : values_(values),
        taken_(std::move(taken)),
        map_(PositionsOf(columns, values.variables)),
        batch_rows_(batch_rows) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    const size_t begin = taken_->fetch_add(batch_rows_);
    if (begin >= values_.rows) return Flow::kEnd;
    const size_t rows = std::min(batch_rows_, values_.rows - begin);
    out->Reset(map_.size(), rows);
    out->set_rows(rows);
    for (size_t column = 0; column < map_.size(); ++column) {
      for (size_t row = 0; row < rows; ++row) {
        out->data(column)[row] =
            map_[column] == kNoColumn
                ? Id::None()
                : (*values_.cells)[(begin + row) * values_.variables.size() + map_[column]];
      }
    }
    return Flow::kRows;
  }

 private:
  const ValuesOp& values_;
  const SharedCount taken_;
  const ColumnMap map_;
  const size_t batch_rows_;
};

class StoreReader final : public Operator {
 public:
  StoreReader(std::shared_ptr<const RowStore> store, ColumnMap map, SharedCount taken)
      : store_(std::move(store)), map_(std::move(map)), taken_(std::move(taken)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!store_->complete()) return Flow::kWait;
    const size_t piece = taken_->fetch_add(1);
    if (piece >= store_->pieces()) return Flow::kEnd;
    RETURN_IF_ERROR(store_->Read(piece, map_, out));
    return Flow::kRows;
  }

 private:
  const std::shared_ptr<const RowStore> store_;
  const ColumnMap map_;
  const SharedCount taken_;
};

// An operator that makes one batch of each that it reads.
class Transform : public Operator {
 public:
  Transform(Upstream input, Columns columns)
      : input_(std::move(input)), map_(PositionsOf(columns, input_.columns)) {}

  absl::StatusOr<Flow> Next(Batch* out) final {
    PULL_OR_RETURN(input_, &in_);
    if (in_.rows() == 0) return NoRowsYet(out);
    RETURN_IF_ERROR(Apply(in_, out));
    return Flow::kRows;
  }

 protected:
  virtual absl::Status Apply(const Batch& in, Batch* out) {
    CopyRange(in, map_, 0, in.rows(), out);
    return absl::OkStatus();
  }

  Columns input_columns() const { return input_.columns; }
  const ColumnMap& map() const { return map_; }

 private:
  Upstream input_;
  const ColumnMap map_;
  Batch in_;
};

class Filter final : public Transform {
 public:
  Filter(const FilterOp& filter, Upstream input, Columns columns, const SiteContext& context)
      : Transform(std::move(input), columns),
        condition_(Evaluator::Create(filter.condition.expression(), input_columns(),
                                     context.expressions)) {}

 private:
  absl::Status Apply(const Batch& in, Batch* out) override {
    RETURN_IF_ERROR(condition_->Select(in, &passing_));
    CopyRows(in, map(), passing_, out);
    return absl::OkStatus();
  }

  const std::unique_ptr<Evaluator> condition_;
  std::vector<uint32_t> passing_;
};

class Extend final : public Transform {
 public:
  Extend(const ExtendOp& extend, Upstream input, Columns columns, const SiteContext& context)
      : Transform(std::move(input), columns),
        context_(context),
        all_(input_columns().begin(), input_columns().end()) {
    for (const sparql::Assignment& assignment : extend.assignments) {
      if (PositionOf(assignment.variable, all_) == kNoColumn) all_.push_back(assignment.variable);
      targets_.push_back(PositionOf(assignment.variable, all_));
    }
    for (const sparql::Assignment& assignment : extend.assignments) {
      evaluators_.push_back(Evaluator::Create(assignment.expression, all_, context.expressions));
    }
    widen_ = PositionsOf(all_, input_columns());
    narrow_ = PositionsOf(columns, all_);
  }

 private:
  absl::Status Apply(const Batch& in, Batch* out) override {
    CopyRange(in, widen_, 0, in.rows(), &wide_);
    values_.resize(in.rows());
    const uint64_t first_solution = context_.TakeRowIds(in.rows());
    for (size_t i = 0; i < evaluators_.size(); ++i) {
      RETURN_IF_ERROR(evaluators_[i]->Evaluate(wide_, first_solution, values_.data()));
      std::copy(values_.begin(), values_.end(), wide_.data(targets_[i]));
    }
    CopyRange(wide_, narrow_, 0, in.rows(), out);
    return absl::OkStatus();
  }

  const SiteContext& context_;
  std::vector<Var> all_;  // The input's columns, and then the new ones.
  ColumnMap targets_;
  ColumnMap widen_;
  ColumnMap narrow_;
  std::vector<std::unique_ptr<Evaluator>> evaluators_;
  Batch wide_;
  std::vector<Id> values_;
};

class Union final : public Operator {
 public:
  Union(std::vector<Upstream> inputs, Columns columns, bool stable) : stable_(stable) {
    for (Upstream& input : inputs) live_.push_back(MakeProject(std::move(input), columns));
    std::reverse(live_.begin(), live_.end());
  }

  absl::StatusOr<Flow> Next(Batch* out) override {
    for (size_t i = live_.size(); i-- > 0;) {
      ASSIGN_OR_RETURN(const Flow flow, live_[i]->Next(out));
      if (flow == Flow::kWait && stable_) break;
      if (flow == Flow::kEnd) live_.erase(live_.begin() + i);
      if (flow != Flow::kRows) continue;
      std::swap(live_[i], live_.back());
      return flow;
    }
    return live_.empty() ? Flow::kEnd : Flow::kWait;
  }

 private:
  const bool stable_;
  std::vector<OperatorPtr> live_;  // The last is tried first.
};

}  // namespace

OperatorPtr MakeEmpty() { return std::make_unique<Empty>(); }

OperatorPtr MakeFeed(Batch* pending) { return std::make_unique<Feed>(pending); }

OperatorPtr MakeValues(const ValuesOp& values, SharedCount taken, Columns columns,
                       const SiteContext& context) {
  return std::make_unique<Values>(values, std::move(taken), columns, context.batch_rows);
}

OperatorPtr MakeStoreReader(std::shared_ptr<const RowStore> store, ColumnMap map,
                            SharedCount taken) {
  return std::make_unique<StoreReader>(std::move(store), std::move(map), std::move(taken));
}

OperatorPtr MakeProject(Upstream input, Columns columns) {
  if (std::equal(columns.begin(), columns.end(), input.columns.begin(), input.columns.end()))
    return std::move(input.rows);
  return std::make_unique<Transform>(std::move(input), columns);
}

OperatorPtr MakeFilter(const FilterOp& filter, Upstream input, Columns columns,
                       const SiteContext& context) {
  return std::make_unique<Filter>(filter, std::move(input), columns, context);
}

OperatorPtr MakeExtend(const ExtendOp& extend, Upstream input, Columns columns,
                       const SiteContext& context) {
  return std::make_unique<Extend>(extend, std::move(input), columns, context);
}

OperatorPtr MakeUnion(std::vector<Upstream> inputs, Columns columns, bool stable) {
  return std::make_unique<Union>(std::move(inputs), columns, stable);
}

}  // namespace etesian
