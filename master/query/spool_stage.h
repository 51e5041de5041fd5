#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "master/query/stage.h"
#include "optimizer/planner/planner.h"

namespace etesian {

// A stage whose rows stay on the workers for as long as it exists. Calls must not overlap, and none
// waits.
class SpoolStage {
 public:
  SpoolStage(const Dispatcher& dispatcher, const QueryContext& context, const Snapshots& snapshots,
             const Routing& routing, SpoolPlan planned);

  // For the few rows of a pilot that locates, which the master keeps instead.
  SpoolStage(const Dispatcher& dispatcher, const QueryContext& context, const Snapshots& snapshots,
             const Routing& routing, std::shared_ptr<const Plan> plan);

  // Gives no rows, and kEnd once all are in the spool.
  absl::StatusOr<Flow> Next(Batch* unused = nullptr);
  void NotifyWhenReady(std::function<void()> ready) { stage_->NotifyWhenReady(std::move(ready)); }

  Execution& execution() const { return stage_->execution(); }
  const std::shared_ptr<const Plan>& plan() const { return plan_; }

  // After kEnd, the size is the actual one, and the time is what the stage took.
  const Spool& spool() const { return spool_; }
  Duration time() const { return time_; }

  // What the master has kept, row by row. It stops reading after kMostLocatingRows, and has none.
  const std::optional<std::vector<Id>>& cells() const { return cells_; }

 private:
  const std::shared_ptr<const Plan> plan_;
  const std::unique_ptr<Stage> stage_;
  Spool spool_;
  std::optional<std::vector<Id>> cells_;
  uint64_t rows_ = 0;
  Duration time_{};
};

}  // namespace etesian
