#include "master/execution/execution_registry.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "absl/time/clock.h"
#include "runtime/mutex.h"

namespace etesian {

ExecutionRegistry::ExecutionRegistry(std::function<void(const Execution&)> retired)
    : retired_(std::move(retired)), next_id_(absl::ToUnixMicros(absl::Now())) {}

void ExecutionRegistry::SetEpoch(uint64_t epoch) {
  constexpr int kCounterBits = 40;
  const MutexLock lock(mutex_);
  next_id_ = epoch << kCounterBits;
}

std::shared_ptr<Execution> ExecutionRegistry::Add(Execution::Setup setup, Scheduler& scheduler) {
  MutexLock lock(mutex_);
  const auto entry = executions_.emplace_hint(executions_.end(), QueryId{next_id_++}, nullptr);
  lock.unlock();
  auto execution = std::make_shared<Execution>(entry->first, std::move(setup), scheduler);
  lock.lock();
  return entry->second = std::move(execution);
}

std::shared_ptr<Execution> ExecutionRegistry::Find(QueryId query) const {
  const MutexLock lock(mutex_);
  const auto entry = executions_.find(query);
  return entry != executions_.end() ? entry->second : nullptr;
}

void ExecutionRegistry::RetireIfDone(Execution& execution) {
  if (!execution.stopped() || !execution.AllReported()) return;
  MutexLock lock(mutex_);
  const auto entry = executions_.extract(execution.id());
  lock.unlock();
  if (!entry.empty()) retired_(execution);
}

void ExecutionRegistry::Finish(Execution& execution) {
  execution.Stop();
  RetireIfDone(execution);
}

void ExecutionRegistry::Receive(Message message) {
  const std::shared_ptr<Execution> execution = Find(message.query);
  if (execution == nullptr) return;
  execution->Receive(std::move(message));
  RetireIfDone(*execution);
}

absl::StatusOr<std::shared_ptr<TermResolver>> ExecutionRegistry::TermsOf(QueryId query) const {
  const std::shared_ptr<Execution> execution = Find(query);
  if (execution == nullptr) return absl::CancelledError("the query has ended");
  return execution->setup().start.terms;
}

void ExecutionRegistry::OnWorkerLost(WorkerId worker, const absl::Status& reason) {
  for (const auto& execution : All()) {
    execution->FailIfOn(worker, reason, /*worker_is_gone=*/true);
    RetireIfDone(*execution);
  }
}

void ExecutionRegistry::OnLinkLost(WorkerId from, WorkerId to, const absl::Status& reason) {
  for (const auto& execution : All()) {
    if (execution->Uses(from)) execution->FailIfOn(to, reason, /*worker_is_gone=*/false);
    RetireIfDone(*execution);
  }
}

bool ExecutionRegistry::AnyUses(WorkerId worker) const {
  return std::ranges::any_of(All(), [&](const auto& execution) {
    return !execution->stopped() && execution->Uses(worker);
  });
}

OutstandingWork ExecutionRegistry::Outstanding() const {
  std::vector<RunningPlan> running;
  const MutexLock lock(mutex_);
  for (const auto& [id, execution] : executions_) {
    if (execution == nullptr) continue;
    running.push_back(
        {execution->PlannedWork(), execution->elapsed(), execution->setup().services != nullptr});
  }
  return WorkLeft(running);
}

LiveQueriesMessage ExecutionRegistry::LiveQueries() const {
  const MutexLock lock(mutex_);
  LiveQueriesMessage live{.next = QueryId{next_id_}};
  for (const auto& [id, execution] : executions_) {
    if (execution == nullptr || !execution->stopped()) live.running.push_back(id);
  }
  return live;
}

std::vector<std::shared_ptr<Execution>> ExecutionRegistry::All() const {
  const MutexLock lock(mutex_);
  std::vector<std::shared_ptr<Execution>> all;
  for (const auto& [id, execution] : executions_) {
    if (execution != nullptr) all.push_back(execution);
  }
  return all;
}

}  // namespace etesian
