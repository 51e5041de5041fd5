#pragma once

#include <map>
#include <memory>
#include <mutex>
#include <vector>

#include "master/query/execution.h"

namespace etesian {

// The executions under way. Each stays until it has been stopped and all its workers have reported.
// Thread-safe.
class QueryRegistry {
 public:
  // `retired` is called for each execution as it is dropped.
  explicit QueryRegistry(std::function<void(const Execution&)> retired);

  // The execution is not yet started.
  std::shared_ptr<Execution> Add(Execution::Setup setup, Scheduler& scheduler);

  // For when the result is no longer read.
  void Finish(Execution& execution);

  void Receive(Message message);
  absl::StatusOr<std::shared_ptr<TermResolver>> TermsOf(QueryId query) const;

  void FailQueriesOn(WorkerId worker, const absl::Status& reason, bool worker_is_gone);

  // Fails those that are past their deadline.
  void EnforceDeadlines();

  void AddOutstandingWork(ClusterCosts* costs) const;
  LiveQueriesMessage LiveQueries() const;
  std::vector<std::shared_ptr<Execution>> All() const;

 private:
  std::shared_ptr<Execution> Find(QueryId query) const;
  void RetireIfDone(Execution& execution);

  const std::function<void(const Execution&)> retired_;
  mutable std::mutex mutex_;
  uint64_t next_id_;
  // An entry is null while its execution is being made.
  std::map<QueryId, std::shared_ptr<Execution>> executions_;
};

}  // namespace etesian
