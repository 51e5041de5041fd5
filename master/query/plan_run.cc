#include "master/query/plan_run.h"

#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <vector>

#include "master/query/signal.h"
#include "master/query/sources.h"
#include "rdf/status_macros.h"
#include "rdf/text_view.h"
#include "worker/log.h"

namespace etesian {
namespace {

// A result of up to so many rows is given out only once it is whole, and so can always start over.
constexpr size_t kHeldBackRows = 1 << 14;
constexpr int kMostAttempts = 4;

}  // namespace

PlanRun::~PlanRun() {
  if (execution_ != nullptr) coordinator_.queries.Finish(*execution_);
}

absl::StatusOr<std::shared_ptr<const Plan>> PlanRun::MakePlan(const ClusterCosts& costs,
                                                              bool shares) const {
  ASSIGN_OR_RETURN(logical::LoweredQuery lowered,
                   shares ? shared_->lowered : coordinator_.Lower(request_, *reading_, query_));
  const std::vector<SourceFacts> sources = reading_->Facts();
  const std::vector<KeptResult> kept =
      shares ? shared_->results->kept() : std::vector<KeptResult>();
  const PlanningContext context = ContextOf(request_, sources, costs, kept);
  if (request_.mode == QueryMode::kAnswer)
    return coordinator_.plans.Get(std::move(lowered), result_, context);
  ASSIGN_OR_RETURN(Plan plan, etesian::MakePlan(std::move(lowered), result_, context));
  plan.sources = reading_->names;
  return std::make_shared<const Plan>(std::move(plan));
}

absl::Status PlanRun::Begin() {
  const bool shares = ++attempts_ == 1 && shared_;
  ASSIGN_OR_RETURN(
      routing_, shares ? shared_->results->routing()
                       : coordinator_.cluster.Route(coordinator_.queries.Outstanding(), suspects_));
  ASSIGN_OR_RETURN(plan_, MakePlan(routing_.costs, shares));
  planned_at_ = Clock::now();
  RETURN_IF_ERROR(request_.ticket->Check());
  if (request_.mode == QueryMode::kExplain) return absl::OkStatus();
  execution_ = coordinator_.Launch(request_, *reading_, routing_, plan_);
  stop_handle_ = request_.ticket->OnStop(
      [execution = execution_](const absl::Status& reason) { execution->Stop(reason); });
  holding_back_ = !coordinator_.options.embedded_workers;
  execution_->fragment().SetPatient(holding_back_);
  return absl::OkStatus();
}

absl::Status PlanRun::Retry(const absl::Status& failure) {
  RETURN_IF_ERROR(request_.ticket->Check());
  if (!holding_back_ || !absl::IsUnavailable(failure) || attempts_ == kMostAttempts) return failure;
  if (shared_ && !shared_->may_do_without) return failure;
  Log(LogLevel::kDebug, "starting over",
      {{"query_id", request_.ticket->id}, {"error", ToStd(failure.message())}});
  coordinator_.metrics.CountRetry();
  if (const std::optional<WorkerId> suspect = execution_->suspect()) suspects_.push_back(*suspect);
  coordinator_.queries.Finish(*std::exchange(execution_, nullptr));
  held_.clear();
  held_rows_ = 0;
  return Begin();
}

absl::StatusOr<Flow> PlanRun::Pull(Batch* out) {
  if (ended_) return Flow::kEnd;
  absl::StatusOr<Flow> flow = execution_->fragment().NextResult(out);
  if (flow.ok() && *flow == Flow::kEnd) {
    ended_ = true;
    figures_.time = execution_->elapsed();
    coordinator_.metrics.CountEstimate(plan_->estimate, figures_.time);
    coordinator_.queries.Finish(*execution_);
  }
  return flow;
}

absl::StatusOr<Flow> PlanRun::Next(Batch* out) {
  if (execution_ == nullptr) return Flow::kEnd;
  while (holding_back_) {
    Batch batch;
    const absl::StatusOr<Flow> flow = Pull(&batch);
    if (!flow.ok()) {
      RETURN_IF_ERROR(Retry(flow.status()));
      continue;
    }
    if (*flow == Flow::kWait) return Flow::kWait;
    held_rows_ += batch.rows();
    holding_back_ = *flow == Flow::kRows && held_rows_ <= kHeldBackRows;
    if (!holding_back_) execution_->fragment().SetPatient(false);
    if (*flow == Flow::kRows) held_.push_back(std::move(batch));
  }
  if (!held_.empty()) {
    RETURN_IF_ERROR(request_.ticket->Check());
    *out = std::move(held_.front());
    held_.pop_front();
    return Flow::kRows;
  }
  ASSIGN_OR_RETURN(const Flow flow, Pull(out));
  if (flow != Flow::kEnd || request_.mode != QueryMode::kAnalyze) return flow;
  if (!execution_->Settled()) return Flow::kWait;
  FragmentReport totals = execution_->Totals();
  figures_.bytes_shipped = totals.bytes_shipped;
  figures_.steps = std::move(totals.steps);
  figures_.sites = execution_->BySite();
  return Flow::kEnd;
}

void PlanRun::NotifyWhenReady(std::function<void()> ready) {
  // A worker's report comes in the same frame as its last rows. Letting it in first spares telling
  // that worker to stop.
  const auto soon = [ready = std::move(ready)] { Scheduler::Soon(ready); };
  if (!ended_) return execution_->fragment().NotifyWhenReady(soon);
  if (execution_->Settled(soon)) soon();
}

absl::Status ForEachSolution(const Coordinator& coordinator, const RequestState& request,
                             const sparql::Query& query, std::vector<Var> result,
                             const std::function<absl::Status(const Batch&)>& take) {
  RequestState answering = request;
  answering.mode = QueryMode::kAnswer;
  ASSIGN_OR_RETURN(auto reading, OpenSources(coordinator, answering, query, /*may_wait=*/true));
  PlanRun run(coordinator, answering, std::move(reading), query, std::move(result));
  RETURN_IF_ERROR(run.Begin());
  Batch rows;
  while (true) {
    ASSIGN_OR_RETURN(const Flow flow, run.Next(&rows));
    if (flow == Flow::kEnd) return absl::OkStatus();
    if (flow == Flow::kRows) {
      if (rows.rows() > 0) RETURN_IF_ERROR(take(rows));
      continue;
    }
    AwaitSignal([&](auto ready) { run.NotifyWhenReady(std::move(ready)); });
  }
}

}  // namespace etesian
