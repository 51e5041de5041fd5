#include "master/execution/execution.h"

#include <algorithm>
#include <chrono>
#include <utility>
#include <variant>

#include "absl/strings/str_cat.h"
#include "runtime/mutex.h"

namespace etesian {
namespace {

void Accumulate(const FragmentReport& report, FragmentReport* total) {
  total->bytes_shipped += report.bytes_shipped;
  total->memory.Combine(report.memory);
  total->steps.resize(std::max(total->steps.size(), report.steps.size()));
  for (size_t i = 0; i < report.steps.size(); ++i) {
    StepFigures& sum = total->steps[i];
    const StepFigures& more = report.steps[i];
    sum.rows += more.rows;
    sum.bytes += more.bytes;
    sum.time = std::max(sum.time, more.time);
    sum.memory.Combine(more.memory);
    sum.supersteps.resize(std::max(sum.supersteps.size(), more.supersteps.size()));
    for (size_t superstep = 0; superstep < more.supersteps.size(); ++superstep) {
      sum.supersteps[superstep].candidates += more.supersteps[superstep].candidates;
      sum.supersteps[superstep].messages += more.supersteps[superstep].messages;
      sum.supersteps[superstep].bytes += more.supersteps[superstep].bytes;
    }
  }
}

}  // namespace

Execution::Execution(QueryId id, Setup setup, Scheduler& scheduler)
    : id_(id),
      setup_(std::move(setup)),
      shards_(setup_.start.plan->Shards()),
      work_(setup_.workers.size()),
      unreported_(shards_) {
  for (const Step& step : setup_.start.plan->steps) {
    for (const ShardId site : step.sites) {
      if (site != kMasterSite) work_[Number(site)] += step.estimate.time;
    }
  }
  FragmentSetup own = SetupOf(id, setup_.start, kMasterSite);
  own.services = setup_.services;
  fragment_ = Fragment::Create(std::move(own), scheduler);
}

template <typename Visit>
void Execution::ForEachWorker(ShardSet shards, Visit visit) const {
  while (!shards.empty()) {
    const WorkerId worker = WorkerOf(shards[0]);
    ShardSet own;
    ShardSet rest;
    for (const ShardId shard : shards) (WorkerOf(shard) == worker ? own : rest).push_back(shard);
    visit(setup_.start.routes->To(own[0]), own);
    shards = std::move(rest);
  }
}

void Execution::Start() {
  ForEachWorker(shards_, [&](Link& link, const ShardSet& sites) {
    StartMessage start = setup_.start;
    start.sites = sites;
    link.Send({id_, std::move(start)});
  });
  // The master's fragment shows its failure to the reader of the result.
  fragment_->Start([](const FragmentReport&) {});
}

absl::StatusOr<Flow> Execution::NextResult(Batch* out) {
  absl::StatusOr<Flow> flow = fragment_->NextResult(out);
  unread_since_ = flow.ok() && *flow == Flow::kRows ? Clock::now() : Clock::time_point::max();
  return flow;
}

void Execution::Receive(Message message) {
  if (auto* rows = std::get_if<RowsMessage>(&message.body)) {
    fragment_->Receive(std::move(*rows));
  } else if (const auto* credit = std::get_if<CreditMessage>(&message.body)) {
    fragment_->Receive(*credit);
  } else if (const auto* report = std::get_if<ReportMessage>(&message.body)) {
    if (!report->report.status.ok()) Stop(report->report.status);
    TakeReport(report->site, report->report);
  }
}

void Execution::TakeReport(ShardId site, const FragmentReport& report) {
  std::function<void()> reported;
  {
    const MutexLock lock(mutex_);
    const auto* waiting = std::find(unreported_.begin(), unreported_.end(), site);
    if (waiting == unreported_.end()) return;
    unreported_.erase(waiting);
    Accumulate(report, &reported_);
    // Nodes share no clock. The plan's way there is taken to be as long as the report's way back.
    if (setup_.start.measure)
      by_site_.push_back({site, std::max(Duration{}, elapsed() - report.time) / 2, report});
    if (unreported_.empty()) reported.swap(on_reported_);
  }
  if (reported) reported();
}

void Execution::Stop(const absl::Status& reason) {
  if (stopped_.exchange(true)) return;
  fragment_->Stop(reason);
  MutexLock lock(mutex_);
  ShardSet running = unreported_;
  lock.unlock();
  for (const Step& step : setup_.start.plan->steps) {
    if (std::holds_alternative<SpoolOp>(step.operation)) running = Unite(running, step.sites);
  }
  ForEachWorker(running, [&](Link& link, const ShardSet&) { link.Send({id_, StopMessage{}}); });
}

bool Execution::Uses(WorkerId worker) const {
  return std::ranges::any_of(shards_, [&](ShardId shard) { return WorkerOf(shard) == worker; });
}

std::optional<WorkerId> Execution::suspect() const {
  const MutexLock lock(mutex_);
  return suspect_;
}

void Execution::FailIfOn(WorkerId worker, const absl::Status& reason, bool worker_is_gone) {
  for (const ShardId shard : shards_) {
    if (WorkerOf(shard) != worker) continue;
    {
      const MutexLock lock(mutex_);
      suspect_ = worker;
    }
    Stop({reason.code(), absl::StrCat("shard ", Number(shard), ": ", reason.message())});
    if (worker_is_gone) TakeReport(shard, {});
  }
}

bool Execution::AllReported(std::function<void()> then) {
  const MutexLock lock(mutex_);
  if (then && !unreported_.empty()) on_reported_ = std::move(then);
  return unreported_.empty();
}

FragmentReport Execution::Totals() const {
  FragmentReport total = fragment_->Report();
  const MutexLock lock(mutex_);
  Accumulate(reported_, &total);
  return total;
}

std::vector<SiteFigures> Execution::BySite() const {
  MutexLock lock(mutex_);
  std::vector<SiteFigures> sites = by_site_;
  lock.unlock();
  std::ranges::sort(sites, {}, &SiteFigures::site);
  sites.push_back({.site = kMasterSite, .report = fragment_->Report()});
  return sites;
}

OutstandingWork Execution::PlannedWork() const {
  constexpr std::chrono::milliseconds kTimeToFillBuffers{50};
  OutstandingWork work;
  if (stopped_ || unread_since_.load() < Clock::now() - kTimeToFillBuffers) return work;
  const MutexLock lock(mutex_);
  for (const ShardId shard : unreported_) work[WorkerOf(shard)] += work_[Number(shard)];
  return work;
}

}  // namespace etesian
