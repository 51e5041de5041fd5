#include "master/query/spool_stage.h"

#include <algorithm>

#include "optimizer/grouping/decompose.h"
#include "runtime/status_macros.h"

namespace etesian {

SpoolStage::SpoolStage(const Dispatcher& dispatcher, const QueryContext& context,
                       const Snapshots& snapshots, const Routing& routing, SpoolPlan planned)
    : plan_(std::make_shared<Plan>(std::move(planned.plan))),
      stage_(dispatcher.Launch(context, snapshots, routing, plan_)),
      spool_(std::move(planned.result)) {
  spool_.query = static_cast<uint64_t>(execution().id());
}

SpoolStage::SpoolStage(const Dispatcher& dispatcher, const QueryContext& context,
                       const Snapshots& snapshots, const Routing& routing,
                       std::shared_ptr<const Plan> plan)
    : plan_(std::move(plan)),
      stage_(dispatcher.Launch(context, snapshots, routing, plan_)),
      cells_(std::in_place) {}

absl::StatusOr<Flow> SpoolStage::Next(Batch*) {
  for (Batch result; !cells_ || rows_ <= kMostLocatingRows;) {
    ASSIGN_OR_RETURN(const Flow flow, stage_->Next(&result));
    if (flow == Flow::kWait) return flow;
    if (flow == Flow::kEnd) break;
    for (size_t row = 0; row < result.rows(); ++row) {
      rows_ += cells_ ? 1 : result.column(0)[row].integer();
      for (size_t column = 0; cells_ && column < result.width(); ++column)
        cells_->push_back(result.column(column)[row]);
    }
  }
  if (cells_) stage_->Finish();
  if (rows_ > kMostLocatingRows) cells_.reset();
  time_ = execution().elapsed();
  // More rows than were expected are taken to have more values too.
  const double growth = std::max(1.0, rows_ / std::max(1.0, spool_.size.rows));
  for (ColumnEstimate& column : spool_.size.columns) {
    if (column.domain <= spool_.size.rows && 2 * column.domain > spool_.size.rows)
      column.domain *= growth;
  }
  spool_.size.rows = rows_;
  if (rows_ == 0) spool_.sites.clear();
  return Flow::kEnd;
}

}  // namespace etesian
