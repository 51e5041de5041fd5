#include "exec/operators/closure.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"

namespace etesian {
namespace {

// A search from each start row, which can pause after any node.
class Closure final : public Operator {
 public:
  Closure(const ClosureOp& closure, Upstream starts, EdgeTable edges, Columns columns,
          const SiteContext& context)
      : starts_(std::move(starts)),
        edges_(std::move(edges)),
        context_(context),
        map_(PositionsOf(columns, starts_.columns)),
        end_column_(PositionOf(closure.end, columns)),
        start_column_(PositionOf(closure.start, starts_.columns)),
        start_graph_column_(closure.graph ? PositionOf(*closure.graph, starts_.columns)
                                          : kNoColumn) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!edges_.sealed()) return Flow::kWait;
    if (frontier_.empty() && begun_ == in_.rows()) {
      in_.set_rows(0);
      begun_ = 0;
      PULL_OR_RETURN(starts_, &in_);
    }
    const SpillableScope spillable;
    rows_.clear();
    reached_.clear();
    for (size_t steps = 0; steps < context_.batch_rows && rows_.size() < context_.batch_rows;
         ++steps) {
      if (frontier_.empty()) {
        if (begun_ == in_.rows()) break;
        ForgetVisits();
        frontier_.push_back(in_.data(start_column_)[begun_++]);
      }
      const Id node = frontier_.back();
      frontier_.pop_back();
      Follow(node, begun_ - 1);
    }
    if (rows_.empty()) return NoRowsYet(out);
    CopyRows(in_, map_, rows_, out);
    if (end_column_ != kNoColumn)
      std::copy(reached_.begin(), reached_.end(), out->data(end_column_));
    return Flow::kRows;
  }

 private:
  // Whether the node is new. Most searches are so short that a list is quicker than a table.
  bool Visit(Id node) {
    constexpr size_t kLongestList = 16;
    if (std::ranges::find(visited_first_, node) != visited_first_.end()) return false;
    if (visited_first_.size() == kLongestList) return visited_.insert(node).second;
    visited_first_.push_back(node);
    return true;
  }

  void ForgetVisits() {
    visited_first_.clear();
    if (!visited_.empty()) visited_.clear();
  }

  void Follow(Id node, uint32_t row) {
    const Id graph =
        start_graph_column_ != kNoColumn ? in_.data(start_graph_column_)[row] : Id::None();
    edges_.ForEachNeighbour(node, graph, [&](Id next) {
      if (!Visit(next)) return;
      frontier_.push_back(next);
      reached_.push_back(next);
      rows_.push_back(row);
    });
  }

  Upstream starts_;
  const EdgeTable edges_;
  const SiteContext& context_;
  const ColumnMap map_;
  const int end_column_;
  const int start_column_;
  const int start_graph_column_;

  Batch in_;
  size_t begun_ = 0;  // The search under way is that of the last row begun.
  std::vector<Id> visited_first_;
  absl::flat_hash_set<Id> visited_;
  std::vector<Id> frontier_;
  std::vector<uint32_t> rows_;
  std::vector<Id> reached_;
};

}  // namespace

OperatorPtr MakeClosure(const ClosureOp& closure, Upstream starts, EdgeTable edges, Columns columns,
                        const SiteContext& context) {
  return std::make_unique<Closure>(closure, std::move(starts), std::move(edges), columns, context);
}

}  // namespace etesian
