#pragma once

#include <memory>
#include <optional>
#include <string>

#include "master/cluster/cluster.h"
#include "master/federation/service_threads.h"
#include "master/master.h"
#include "master/metrics.h"
#include "master/query/query_registry.h"
#include "optimizer/planner_kind.h"
#include "store/query_terms.h"

namespace etesian {

// What all plans of one request share.
struct RequestState {
  std::string text;
  PlannerKind planner = PlannerKind::kEte;
  QueryMode mode = QueryMode::kAnswer;
  Clock::time_point received;
  std::optional<Clock::time_point> deadline;
  int64_t now_unix_micros = 0;
  std::shared_ptr<const ClusterView> view;
  std::shared_ptr<QueryTerms> terms;
};

// Takes a request from its text to a running plan. Thread-safe.
class Coordinator {
 public:
  // All arguments outlive it.
  Coordinator(const MasterOptions& options, Cluster& cluster, QueryRegistry& queries,
              Scheduler& scheduler, ServiceThreads& services, Metrics& metrics)
      : options_(options),
        cluster_(cluster),
        queries_(queries),
        scheduler_(scheduler),
        services_(services),
        metrics_(metrics) {}

  absl::StatusOr<std::unique_ptr<QueryCursor>> Start(const QueryRequest& request);

  // For cursors. The plan gives the solutions of the query's pattern, in the columns `result`.
  absl::StatusOr<std::shared_ptr<const Plan>> MakePlan(const RequestState& request,
                                                       const sparql::Query& query,
                                                       std::span<const Var> result) const;
  std::shared_ptr<Execution> Launch(const RequestState& request, std::shared_ptr<const Plan> plan);
  void Finish(Execution& execution) { queries_.Finish(execution); }
  void Record(const RequestState& request, const absl::Status& outcome);

 private:
  absl::StatusOr<std::unique_ptr<QueryCursor>> Open(const QueryRequest& request,
                                                    RequestState state);

  const MasterOptions& options_;
  Cluster& cluster_;
  QueryRegistry& queries_;
  Scheduler& scheduler_;
  ServiceThreads& services_;
  Metrics& metrics_;
};

}  // namespace etesian
