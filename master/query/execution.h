#pragma once

#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "master/cluster/cluster.h"
#include "worker/messages.h"

namespace etesian {

// One plan being run on the cluster, as the master sees it. Thread-safe.
class Execution {
 public:
  struct Setup {
    std::shared_ptr<const ClusterView> view;
    StartMessage start;  // Without its sites.
    std::shared_ptr<ServiceCaller> services;
    std::string text;
    std::optional<Clock::time_point> deadline;
  };

  Execution(QueryId id, Setup setup, Scheduler& scheduler);

  QueryId id() const { return id_; }
  const Setup& setup() const { return setup_; }
  Duration elapsed() const { return Clock::now() - started_; }

  // The master's own part, from which the result is read.
  Fragment& fragment() { return *fragment_; }

  // Sends the plan to the workers that have a part in it.
  void Start();

  void Receive(Message message);

  // Stops what is still running, here and on the workers. An error is what the reader of the result
  // then gets.
  void Stop(const absl::Status& reason = absl::OkStatus());
  bool stopped() const { return stopped_; }

  // Fails the query if `worker` has a part in it. If that is gone, its report is not waited for.
  void FailIfOn(WorkerId worker, const absl::Status& reason, bool worker_is_gone);

  // Whether every worker has reported. If not, `then` is called once when they have.
  bool Settled(std::function<void()> then = nullptr);

  // The sum of the reports so far, with the master's own.
  FragmentReport Totals() const;

  // Adds to each shard's queue the work that this query is estimated to have left there.
  void AddOutstandingWork(ClusterCosts* costs) const;

 private:
  void Settle(ShardId site, const FragmentReport& report);

  const QueryId id_;
  const Setup setup_;
  const ShardSet shards_;
  const Clock::time_point started_ = Clock::now();
  std::vector<Duration> work_;  // Estimated, for each shard of the cluster.
  std::shared_ptr<Fragment> fragment_;
  std::atomic<bool> stopped_ = false;

  mutable std::mutex mutex_;
  ShardSet unreported_;
  FragmentReport reported_;
  std::function<void()> on_settled_;
};

}  // namespace etesian
