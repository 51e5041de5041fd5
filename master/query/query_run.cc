#include "master/query/query_run.h"

#include <algorithm>

#include "master/query/planning.h"
#include "optimizer/planner/pilot.h"
#include "runtime/log.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian {
namespace {

// A result of up to so many rows is given out only once it is whole, and so can always start over.
constexpr size_t kHeldBackRows = 1 << 14;
constexpr int kMostAttempts = 4;
constexpr size_t kMostPilots = 3;

RunFigures FiguresOf(const Execution& execution, Duration time) {
  FragmentReport totals = execution.Totals();
  return {.time = time,
          .bytes_shipped = totals.bytes_shipped,
          .memory = totals.memory,
          .steps = std::move(totals.steps),
          .sites = execution.BySite()};
}

}  // namespace

absl::Status QueryRun::Begin() {
  if (spooled_ != nullptr && context_.mode != QueryMode::kExplain) {
    absl::Status computed = spooled_->spools->Compute(spooled_->reads);
    RETURN_IF_ERROR(context_.request->stop.Check());
    if (!computed.ok() && !spooled_->may_do_without) return computed;
    if (!computed.ok()) spooled_ = nullptr;
  }
  return Launch();
}

absl::Status QueryRun::Launch() {
  pilots_left_ = ++attempts_ == 1 ? kMostPilots : 0;
  ASSIGN_OR_RETURN(routing_, spooled_ ? spooled_->spools->routing() : dispatcher_.Route(suspects_));
  return LaunchNextStage();
}

absl::Status QueryRun::LaunchNextStage() {
  ASSIGN_OR_RETURN(logical::LoweredQuery lowered, Remainder());
  ASSIGN_OR_RETURN(plan_, MakePlan(std::move(lowered), round_.result));
  if (earlier_.empty()) {
    first_plan_ = plan_;
    planned_at_ = Clock::now();
  }
  RETURN_IF_ERROR(context_.request->stop.Check());
  if (context_.mode == QueryMode::kExplain) return absl::OkStatus();
  // An update has had its turn, before it took the writer lock.
  if (attempts_ == 1 && earlier_.empty() && spooled_ == nullptr &&
      context_.request->kind == RequestKind::kQuery) {
    turn_ = context_.request->memory->Queue(std::min(plan_->BytesHeld(), 0x1p60));
    if (turn_ != nullptr) return absl::OkStatus();
  }
  if (plan_->pilot && pilots_left_ > 0) return LaunchPilot();
  stage_ = dispatcher_.Launch(context_, *query_.snapshots, routing_, plan_);
  holding_back_ = dispatcher_.CanLoseWorkers();
  stage_->execution().fragment().DeferWakeUps(holding_back_);
  return absl::OkStatus();
}

absl::Status QueryRun::LaunchPilot() {
  ASSIGN_OR_RETURN(remainder_, Remainder());
  --pilots_left_;
  const auto spool_scan = [&](std::vector<Var> columns) {
    const VarSet variables(columns);
    return logical::MakeNode(
        {.operation = SpoolScanOp{static_cast<uint32_t>(earlier_.size()), std::move(columns)},
         .certain = variables,
         .possible = variables});
  };
  logical::LoweredQuery rest = *remainder_;
  FirstStage first = SplitAt(*plan_->pilot, spool_scan, &rest);
  if (plan_->pilot->locates) {
    ASSIGN_OR_RETURN(auto plan, MakePlan(std::move(first.lowered), first.result));
    earlier_.push_back(std::make_unique<SpoolStage>(dispatcher_, context_, *query_.snapshots,
                                                    routing_, std::move(plan)));
    return absl::OkStatus();
  }
  remainder_ = std::move(rest);
  ASSIGN_OR_RETURN(SpoolPlan planned,
                   MakeSpoolPlan(std::move(first.lowered), first.result,
                                 PlanningContextOf(context_, *query_.snapshots, routing_.costs)));
  planned.plan.sources = query_.snapshots->names;
  earlier_.push_back(std::make_unique<SpoolStage>(dispatcher_, context_, *query_.snapshots,
                                                  routing_, std::move(planned)));
  return absl::OkStatus();
}

// If they are too many after all, the group stays in the query.
void QueryRun::TakeLocatingRows() {
  const SpoolStage& stage = *earlier_.back();
  const auto values = [&](std::vector<Var> columns) {
    return logical::Values(std::move(columns), stage.spool().size.rows, *stage.cells());
  };
  if (stage.cells()) {
    SplitAt(*plan_->pilot, values, &*remainder_);
  } else {
    pilots_left_ = 0;
  }
}

absl::StatusOr<logical::LoweredQuery> QueryRun::Remainder() const {
  if (remainder_) return *remainder_;
  return spooled_ ? spooled_->lowered : Lower(context_, *query_.snapshots, round_);
}

std::vector<Spool> QueryRun::Spools() const {
  if (spooled_) return spooled_->spools->spools();
  std::vector<Spool> spools;
  spools.reserve(earlier_.size());
  for (const auto& stage : earlier_) spools.push_back(stage->spool());
  return spools;
}

absl::StatusOr<std::shared_ptr<const Plan>> QueryRun::MakePlan(logical::LoweredQuery lowered,
                                                               std::span<const Var> result) const {
  const Snapshots& snapshots = *query_.snapshots;
  const std::vector<Spool> spools = Spools();
  PlanningContext planning = PlanningContextOf(context_, snapshots, routing_.costs, spools);
  if (spooled_ == nullptr) planning.pilot_margin = dispatcher_.pilot_margin();
  if (context_.mode == QueryMode::kAnswer) return plans_.Get(std::move(lowered), result, planning);
  ASSIGN_OR_RETURN(Plan plan, etesian::MakePlan(std::move(lowered), result, planning));
  plan.sources = snapshots.names;
  return std::make_shared<const Plan>(std::move(plan));
}

absl::Status QueryRun::Retry(const absl::Status& failure) {
  RETURN_IF_ERROR(context_.request->stop.Check());
  const bool in_pilot = stage_ == nullptr;
  if (!(in_pilot || absl::IsUnavailable(failure)) || attempts_ == kMostAttempts) return failure;
  if (spooled_ != nullptr && !spooled_->may_do_without) return failure;
  Log(LogLevel::kDebug, "starting over",
      {{"query_id", context_.request->id}, {"error", ToStd(failure.message())}});
  dispatcher_.metrics().CountRetry();
  if (const auto suspect = execution().suspect()) suspects_.push_back(*suspect);
  stage_ = nullptr;
  earlier_.clear();
  remainder_.reset();
  spooled_ = nullptr;
  held_ = {};
  return Launch();
}

absl::StatusOr<Flow> QueryRun::Pull(Batch* out) {
  if (run_time_) return Flow::kEnd;
  absl::StatusOr<Flow> flow = stage_->Next(out);
  if (flow.ok() && *flow == Flow::kRows) rows_pulled_ += out->rows();
  if (flow.ok() && *flow == Flow::kEnd) {
    run_time_ = stage_->execution().elapsed();
    dispatcher_.metrics().CountEstimate(plan_->estimate, *run_time_);
    // The reader of a longer result may have held it up, and a forced planner's plans are
    // untypical.
    if (rows_pulled_ <= kHeldBackRows && context_.planner.kind == PlannerKind::kEte)
      dispatcher_.feedback().Learn(*plan_, *run_time_);
    stage_->Finish();
  }
  return flow;
}

absl::Status QueryRun::Hold(Batch rows) {
  if (rows.rows() > 0) held_.Add(std::move(rows));
  if (held_.rows() <= kHeldBackRows) return absl::OkStatus();
  holding_back_ = context_.holds_back_all;
  const bool spills =
      holding_back_ && (held_.any_on_disk() || ShouldSpill(held_.bytes_in_memory()));
  return spills ? held_.Spill(held_file_) : absl::OkStatus();
}

absl::StatusOr<Flow> QueryRun::Next(Batch* out) {
  if (turn_ != nullptr) {
    const std::optional<absl::StatusOr<bool>> turn = turn_->Get();
    if (!turn) return Flow::kWait;
    RETURN_IF_ERROR(turn->status());
    // Workers may have come and gone meanwhile.
    attempts_ = 0;
    RETURN_IF_ERROR(Launch());
  }
  while (stage_ == nullptr) {
    if (earlier_.empty()) return Flow::kEnd;
    const absl::StatusOr<Flow> flow = earlier_.back()->Next();
    if (flow.ok() && *flow == Flow::kWait) return Flow::kWait;
    if (flow.ok() && plan_->pilot->locates) TakeLocatingRows();
    routing_ = dispatcher_.Requeued(std::move(routing_));
    RETURN_IF_ERROR(flow.ok() ? LaunchNextStage() : Retry(flow.status()));
  }
  while (holding_back_) {
    Batch rows;
    const absl::StatusOr<Flow> flow = Pull(&rows);
    if (flow.ok() && *flow == Flow::kWait) return Flow::kWait;
    if (flow.ok() && *flow == Flow::kEnd) {
      holding_back_ = false;
    } else {
      RETURN_IF_ERROR(flow.ok() ? Hold(std::move(rows)) : Retry(flow.status()));
    }
    if (!holding_back_) stage_->execution().fragment().DeferWakeUps(false);
  }
  if (held_given_ < held_.pages()) {
    RETURN_IF_ERROR(context_.request->stop.Check());
    RETURN_IF_ERROR(held_.Take(held_given_++, out));
    return Flow::kRows;
  }
  ASSIGN_OR_RETURN(const Flow flow, Pull(out));
  const bool awaits_reports = flow == Flow::kEnd && context_.mode == QueryMode::kAnalyze &&
                              !stage_->execution().AllReported();
  return awaits_reports ? Flow::kWait : flow;
}

void QueryRun::NotifyWhenReady(std::function<void()> ready) {
  if (turn_ != nullptr) return turn_->NotifyWhenReady(std::move(ready));
  if (stage_ == nullptr) return earlier_.back()->NotifyWhenReady(std::move(ready));
  if (!run_time_) return stage_->NotifyWhenReady(std::move(ready));
  if (stage_->execution().AllReported(ready)) ready();
}

PlanFigures QueryRun::Figures() const {
  PlanFigures figures{.plan = plan_,
                      .first_plan = first_plan_,
                      .planner = context_.planner.kind,
                      .planning = planned_at_ - context_.request->received,
                      .routing = routing_};
  if (!run_time_) return figures;
  figures.run = FiguresOf(stage_->execution(), *run_time_);
  for (const auto& stage : earlier_) {
    PlanFigures& before = figures.earlier.emplace_back(
        PlanFigures{.plan = stage->plan(),
                    .run = FiguresOf(stage->execution(), stage->time()),
                    .routing = routing_});
    before.run->rows = stage->spool().size.rows;
    figures.run->time += before.run->time;
    figures.run->bytes_shipped += before.run->bytes_shipped;
    figures.run->memory.Combine(before.run->memory);
  }
  return figures;
}

}  // namespace etesian
