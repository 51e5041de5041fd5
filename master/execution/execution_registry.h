#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "master/execution/execution.h"
#include "runtime/mutex.h"

namespace etesian {

// The executions under way. Each stays until it has been stopped and all its workers have reported.
// Thread-safe.
class ExecutionRegistry {
 public:
  // `retired` is called for each execution as it is dropped.
  explicit ExecutionRegistry(std::function<void(const Execution&)> retired);

  // Keeps the ids of later queries apart from those of any other leader.
  void SetEpoch(uint64_t epoch);

  // The execution is not yet started.
  std::shared_ptr<Execution> Add(Execution::Setup setup, Scheduler& scheduler);

  // For when the result is no longer read.
  void Finish(Execution& execution);

  void Receive(Message message);
  absl::StatusOr<std::shared_ptr<TermResolver>> TermsOf(QueryId query) const;

  // These fail the queries that depend on a worker, or on its stream to another.
  void OnWorkerLost(WorkerId worker, const absl::Status& reason);
  void OnLinkLost(WorkerId from, WorkerId to, const absl::Status& reason);

  // Whether a query is running that `worker` has a part in.
  bool AnyUses(WorkerId worker) const;

  OutstandingWork Outstanding() const;
  LiveQueriesMessage LiveQueries() const;
  std::vector<std::shared_ptr<Execution>> All() const;

 private:
  std::shared_ptr<Execution> Find(QueryId query) const;
  void RetireIfDone(Execution& execution);

  const std::function<void(const Execution&)> retired_;
  mutable Mutex mutex_;
  uint64_t next_id_ ABSL_GUARDED_BY(mutex_);
  // An entry is null while its execution is being made.
  std::map<QueryId, std::shared_ptr<Execution>> executions_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
