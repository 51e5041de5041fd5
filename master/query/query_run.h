#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "exec/rows/paged_rows.h"
#include "master/query/explanation.h"
#include "master/query/result_form.h"
#include "master/query/spool_set.h"
#include "optimizer/planner/plan_cache.h"
#include "runtime/future.h"

namespace etesian {

// A query that is ready to be planned.
struct PinnedQuery {
  QueryContext context;
  SnapshotsPtr snapshots;
  std::unique_ptr<SpooledQuery> spooled;  // If set, stands for the query's own pattern.
};

// Runs the stages that give the solutions of one pattern: the spools that it reads, and then its
// own plan. Queries, batches, scripts and the WHERE of an update all run here. If a plan has a
// pilot, that group runs first, and the rest is planned again.
//
// It has the only retry policy. If a spool fails, the query runs as it was written. If a worker is
// lost before any row has been given out, it does so too, on other replicas. With remote workers
// the first rows are therefore held back. Calls must not overlap.
class QueryRun {
 public:
  // All arguments but `round` outlive it.
  QueryRun(const Dispatcher& dispatcher, PlanCache& plans, PinnedQuery& query,
           ResultForm::Round round)
      : dispatcher_(dispatcher),
        plans_(plans),
        query_(query),
        context_(query.context),
        round_(std::move(round)),
        spooled_(std::move(query.spooled)) {}

  // Plans, and unless the query is only to be explained, launches or queues for memory. It waits
  // only for spools.
  absl::Status Begin();

  // These never wait.
  absl::StatusOr<Flow> Next(Batch* out);
  void NotifyWhenReady(std::function<void()> ready);

  // Of the latest attempt. It has actual figures after kEnd, if the query is analysed.
  PlanFigures Figures() const;

 private:
  absl::Status Launch();
  absl::Status LaunchNextStage();
  absl::Status LaunchPilot();
  void TakeLocatingRows();
  absl::StatusOr<logical::LoweredQuery> Remainder() const;
  std::vector<Spool> Spools() const;
  absl::StatusOr<std::shared_ptr<const Plan>> MakePlan(logical::LoweredQuery lowered,
                                                       std::span<const Var> result) const;
  Execution& execution() const {
    return stage_ ? stage_->execution() : earlier_.back()->execution();
  }
  absl::StatusOr<Flow> Pull(Batch* out);
  absl::Status Hold(Batch rows);
  absl::Status Retry(const absl::Status& failure);

  const Dispatcher& dispatcher_;
  PlanCache& plans_;
  const PinnedQuery& query_;
  const QueryContext& context_;
  const ResultForm::Round round_;
  std::unique_ptr<SpooledQuery> spooled_;

  int attempts_ = 0;
  std::vector<WorkerId> suspects_;
  Routing routing_;
  std::shared_ptr<const Plan> plan_;
  Clock::time_point planned_at_;
  // The stages of pilots, and what they leave of the query. While `stage_` is null, the last
  // of them is running.
  std::vector<std::unique_ptr<SpoolStage>> earlier_;
  std::optional<logical::LoweredQuery> remainder_;
  size_t pilots_left_ = 0;
  std::shared_ptr<const Plan> first_plan_;  // Of the whole query.
  std::shared_ptr<Future<bool>> turn_;      // While it waits for memory. Nothing runs meanwhile.
  std::unique_ptr<Stage> stage_;
  size_t rows_pulled_ = 0;
  std::optional<Duration> run_time_;  // Once the stage has ended.

  bool holding_back_ = false;
  PagedRows held_;
  size_t held_given_ = 0;  // In pages.
  SharedSpillFile held_file_;
};

}  // namespace etesian
