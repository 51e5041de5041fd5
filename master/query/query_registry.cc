#include "master/query/query_registry.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "absl/time/clock.h"

namespace etesian {

QueryRegistry::QueryRegistry(std::function<void(const Execution&)> retired)
    : retired_(std::move(retired)), next_id_(absl::ToUnixMicros(absl::Now())) {}

std::shared_ptr<Execution> QueryRegistry::Add(Execution::Setup setup, Scheduler& scheduler) {
  std::unique_lock lock(mutex_);
  const auto entry = executions_.emplace_hint(executions_.end(), QueryId{next_id_++}, nullptr);
  lock.unlock();
  auto execution = std::make_shared<Execution>(entry->first, std::move(setup), scheduler);
  lock.lock();
  return entry->second = std::move(execution);
}

std::shared_ptr<Execution> QueryRegistry::Find(QueryId query) const {
  const std::lock_guard lock(mutex_);
  const auto entry = executions_.find(query);
  return entry != executions_.end() ? entry->second : nullptr;
}

void QueryRegistry::RetireIfDone(Execution& execution) {
  if (!execution.stopped() || !execution.Settled()) return;
  std::unique_lock lock(mutex_);
  const auto entry = executions_.extract(execution.id());
  lock.unlock();
  if (!entry.empty()) retired_(execution);
}

void QueryRegistry::Finish(Execution& execution) {
  execution.Stop();
  RetireIfDone(execution);
}

void QueryRegistry::Receive(Message message) {
  const std::shared_ptr<Execution> execution = Find(message.query);
  if (execution == nullptr) return;
  execution->Receive(std::move(message));
  RetireIfDone(*execution);
}

absl::StatusOr<std::shared_ptr<TermResolver>> QueryRegistry::TermsOf(QueryId query) const {
  const std::shared_ptr<Execution> execution = Find(query);
  if (execution == nullptr) return absl::CancelledError("the query has ended");
  return execution->setup().start.terms;
}

void QueryRegistry::OnWorkerLost(WorkerId worker, const absl::Status& reason) {
  for (const auto& execution : All()) {
    execution->FailIfOn(worker, reason, /*worker_is_gone=*/true);
    RetireIfDone(*execution);
  }
}

void QueryRegistry::OnLinkLost(WorkerId from, WorkerId to, const absl::Status& reason) {
  for (const auto& execution : All()) {
    if (execution->Uses(from)) execution->FailIfOn(to, reason, /*worker_is_gone=*/false);
    RetireIfDone(*execution);
  }
}

bool QueryRegistry::AnyUses(WorkerId worker) const {
  return std::ranges::any_of(All(), [&](const auto& execution) {
    return !execution->stopped() && execution->Uses(worker);
  });
}

OutstandingWork QueryRegistry::Outstanding() const {
  OutstandingWork work;
  const std::lock_guard lock(mutex_);
  for (const auto& [id, execution] : executions_) {
    if (execution != nullptr) execution->AddOutstandingWork(&work);
  }
  return work;
}

LiveQueriesMessage QueryRegistry::LiveQueries() const {
  const std::lock_guard lock(mutex_);
  LiveQueriesMessage live{.next = QueryId{next_id_}};
  for (const auto& [id, execution] : executions_) {
    if (execution == nullptr || !execution->stopped()) live.running.push_back(id);
  }
  return live;
}

std::vector<std::shared_ptr<Execution>> QueryRegistry::All() const {
  const std::lock_guard lock(mutex_);
  std::vector<std::shared_ptr<Execution>> all;
  for (const auto& [id, execution] : executions_) {
    if (execution != nullptr) all.push_back(execution);
  }
  return all;
}

}  // namespace etesian
