#include "master/query/shared_results.h"

#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <set>
#include <span>
#include <utility>
#include <vector>

#include "master/query/signal.h"
#include "rdf/status_macros.h"

namespace etesian {

SharedResults::SharedResults(const Coordinator& coordinator, RequestState request,
                             std::shared_ptr<const Reading> reading, Routing routing,
                             std::vector<SharedPart> parts, std::span<const uint32_t> readers)
    : coordinator_(coordinator),
      request_(std::move(request)),
      reading_(std::move(reading)),
      routing_(std::move(routing)) {
  Add(std::move(parts), readers);
}

SharedResults::~SharedResults() {
  for (const Progress& progress : progress_) {
    if (progress.execution != nullptr) coordinator_.queries.Finish(*progress.execution);
  }
}

void SharedResults::Add(std::vector<SharedPart> parts, std::span<const uint32_t> readers) {
  const std::lock_guard lock(mutex_);
  const size_t first = progress_.size();
  for (SharedPart& part : parts) progress_.emplace_back().part = std::move(part);
  kept_.resize(progress_.size());
  for (const uint32_t part : readers) ++progress_[part].readers;
  for (size_t part = first; part < progress_.size(); ++part) {
    for (const uint32_t read : progress_[part].part.query.reads) ++progress_[read].readers;
  }
  for (bool raised = true; std::exchange(raised, false);) {
    for (size_t number = first; number < progress_.size(); ++number) {
      SharedPart& part = progress_[number].part;
      for (const uint32_t read : part.query.reads) {
        raised |= part.level <= progress_[read].part.level;
        part.level = std::max(part.level, progress_[read].part.level + 1);
      }
    }
  }
}

std::vector<SharedPart> SharedResults::parts() const {
  const std::lock_guard lock(mutex_);
  std::vector<SharedPart> parts;
  parts.reserve(progress_.size());
  for (const Progress& progress : progress_) parts.push_back(progress.part);
  return parts;
}

SharedResults::Progress& SharedResults::ProgressOf(uint32_t part) {
  const std::lock_guard lock(mutex_);
  return progress_[part];
}

absl::Status SharedResults::Compute(std::span<const uint32_t> wanted) {
  std::map<uint32_t, std::set<uint32_t>> levels;
  for (std::vector<uint32_t> open(wanted.begin(), wanted.end()); !open.empty();) {
    const SharedPart& part = ProgressOf(open.back()).part;
    const bool is_new = levels[part.level].insert(open.back()).second;
    open.pop_back();
    if (is_new) open.insert(open.end(), part.query.reads.begin(), part.query.reads.end());
  }
  for (const auto& [level, parts] : levels) {
    for (const uint32_t part : parts) Launch(part);
    absl::Status status;
    for (const uint32_t part : parts) status.Update(Await(part));
    RETURN_IF_ERROR(status);
  }
  return absl::OkStatus();
}

absl::Status SharedResults::Estimate() {
  const std::vector<SourceFacts> sources = reading_->Facts();
  for (size_t number = 0; number < progress_.size(); ++number) {
    SharedPart& part = progress_[number].part;
    ASSIGN_OR_RETURN(const KeepingPlan keeping,
                     MakeKeepingPlan(part.query.lowered, part.query.result,
                                     ContextOf(request_, sources, routing_.costs, kept_)));
    kept_[number] = keeping.result;
    part.estimated_rows = keeping.result.size.rows;
    part.estimate = keeping.plan.estimate;
  }
  return absl::OkStatus();
}

void SharedResults::Launch(uint32_t part) {
  Progress& progress = ProgressOf(part);
  const std::lock_guard lock(progress.running);
  if (progress.ticket != nullptr) return;
  progress.ticket = coordinator_.admission.PartOf(*request_.ticket, "");
  if (const absl::Status status = TryLaunch(part); !status.ok()) {
    progress.outcome = status;
    Release(progress.part.query.reads);
  }
}

absl::Status SharedResults::TryLaunch(uint32_t part) {
  Progress& progress = ProgressOf(part);
  RequestState request = request_;
  request.ticket = progress.ticket;
  request.mode = QueryMode::kAnswer;
  const Routing now = routing();
  const std::vector<KeptResult> below = kept();
  const std::vector<SourceFacts> sources = reading_->Facts();
  const SharingQuery& query = progress.part.query;
  ASSIGN_OR_RETURN(
      KeepingPlan keeping,
      MakeKeepingPlan(query.lowered, query.result, ContextOf(request, sources, now.costs, below)));
  RETURN_IF_ERROR(request.ticket->Check());
  const std::shared_ptr<Execution> execution =
      coordinator_.Launch(request, *reading_, now, std::make_shared<Plan>(std::move(keeping.plan)));
  progress.stop_handle =
      request.ticket->OnStop([weak = std::weak_ptr(execution)](const absl::Status& reason) {
        if (const auto running = weak.lock()) running->Stop(reason);
      });
  const std::lock_guard lock(mutex_);
  progress.execution = execution;
  kept_[part] = std::move(keeping.result);
  kept_[part].query = static_cast<uint64_t>(execution->id());
  return absl::OkStatus();
}

absl::Status SharedResults::Await(uint32_t part) {
  Progress& progress = ProgressOf(part);
  const std::lock_guard lock(progress.running);
  if (!progress.outcome) {
    progress.outcome = CountRows(part);
    Release(progress.part.query.reads);
  }
  return *progress.outcome;
}

absl::Status SharedResults::CountRows(uint32_t part) {
  std::unique_lock lock(mutex_);
  const std::shared_ptr<Execution> execution = progress_[part].execution;
  lock.unlock();
  if (execution == nullptr) return absl::CancelledError("a shared result is no longer wanted");
  uint64_t rows = 0;
  Batch counts;
  for (Flow flow = Flow::kRows; flow != Flow::kEnd;) {
    ASSIGN_OR_RETURN(flow, execution->fragment().NextResult(&counts));
    if (flow == Flow::kWait)
      AwaitSignal([&](auto ready) { execution->fragment().NotifyWhenReady(std::move(ready)); });
    for (size_t site = 0; flow == Flow::kRows && site < counts.rows(); ++site)
      rows += counts.data(0)[site].integer();
  }
  lock.lock();
  progress_[part].figures = {rows, execution->elapsed()};
  KeptResult& kept = kept_[part];
  kept.size.rows = rows;
  if (rows == 0) kept.sites.clear();
  return absl::OkStatus();
}

void SharedResults::Release(std::span<const uint32_t> read) {
  for (const uint32_t part : read) {
    std::unique_lock lock(mutex_);
    if (--progress_[part].readers > 0) continue;
    const std::shared_ptr<Execution> execution = std::move(progress_[part].execution);
    lock.unlock();
    if (execution != nullptr) coordinator_.queries.Finish(*execution);
  }
}

Routing SharedResults::routing() const {
  Routing routing = routing_;
  OutstandingWork outstanding = coordinator_.queries.Outstanding();
  for (size_t shard = 0; shard < routing.workers.size(); ++shard)
    routing.costs.shards[shard].queue = outstanding[routing.workers[shard]];
  return routing;
}

std::vector<KeptResult> SharedResults::kept() const {
  const std::lock_guard lock(mutex_);
  return kept_;
}

bool SharedResults::Surprises(uint32_t part) const {
  const std::lock_guard lock(mutex_);
  const Progress& progress = progress_[part];
  return progress.figures && progress.figures->rows > 2 * progress.part.estimated_rows;
}

std::optional<SharedResults::Figures> SharedResults::FiguresOf(uint32_t part) const {
  const std::lock_guard lock(mutex_);
  return progress_[part].figures;
}

}  // namespace etesian
