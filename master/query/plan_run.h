#pragma once

#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "master/query/coordinator.h"
#include "master/query/explanation.h"
#include "master/query/shared_results.h"

namespace etesian {

// The solutions of one pattern: it plans, launches, and starts over on other replicas if a worker
// is lost before any row has been given out. Calls must not overlap, and none waits.
class PlanRun {
 public:
  // `coordinator` and `request` outlive it. If `shared` is given, it stands for `query` in the
  // first attempt. The next would not find the shared results.
  PlanRun(const Coordinator& coordinator, const RequestState& request,
          std::shared_ptr<const Reading> reading, sparql::Query query, std::vector<Var> result,
          std::optional<SharedQuery> shared = std::nullopt)
      : coordinator_(coordinator),
        request_(request),
        reading_(std::move(reading)),
        query_(std::move(query)),
        result_(std::move(result)),
        shared_(std::move(shared)) {}
  PlanRun(const PlanRun&) = delete;
  ~PlanRun();

  // Plans, and unless the request is only to be explained, launches.
  absl::Status Begin();

  absl::StatusOr<Flow> Next(Batch* out);
  void NotifyWhenReady(std::function<void()> ready);

  const std::shared_ptr<const Plan>& plan() const { return plan_; }

  const Routing& routing() const { return routing_; }
  Clock::time_point planned_at() const { return planned_at_; }

  // After kEnd, if the request is analysed.
  const RunFigures& figures() const { return figures_; }

 private:
  absl::StatusOr<std::shared_ptr<const Plan>> MakePlan(const ClusterCosts& costs,
                                                       bool shares) const;
  absl::StatusOr<Flow> Pull(Batch* out);
  absl::Status Retry(const absl::Status& failure);

  const Coordinator& coordinator_;
  const RequestState& request_;
  const std::shared_ptr<const Reading> reading_;
  const sparql::Query query_;
  const std::vector<Var> result_;
  const std::optional<SharedQuery> shared_;

  std::shared_ptr<const Plan> plan_;
  Routing routing_;
  Clock::time_point planned_at_;
  std::shared_ptr<Execution> execution_;
  std::shared_ptr<void> stop_handle_;
  std::vector<WorkerId> suspects_;
  int attempts_ = 0;

  bool holding_back_ = false;
  std::list<Batch> held_;
  size_t held_rows_ = 0;
  bool ended_ = false;
  RunFigures figures_;
};

// Evaluates the pattern of `query` on the calling thread, which waits.
absl::Status ForEachSolution(const Coordinator& coordinator, const RequestState& request,
                             const sparql::Query& query, std::vector<Var> result,
                             const std::function<absl::Status(const Batch&)>& take);

}  // namespace etesian
