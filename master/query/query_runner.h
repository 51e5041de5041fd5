#pragma once

#include <functional>
#include <memory>
#include <vector>

#include "absl/status/statusor.h"
#include "dataflow/compile.h"
#include "master/query/cursor.h"
#include "master/query/page_anchor.h"
#include "runtime/task_group.h"

namespace etesian {

// The way in for whatever evaluates a pattern. A request goes down from here through ResultRows,
// QueryRun and Stage, and its rows come back up; none of those calls the runner. Thread-safe.
class QueryRunner {
 public:
  // All outlive it, and it outlives its cursors and its tasks in `background`.
  QueryRunner(const MasterOptions& options, const Catalog& catalog, ReplicaPlacement& placement,
              VersionLayers& versions, const Dispatcher& dispatcher, Scheduler& scheduler,
              TaskGroup& background)
      : options_(options),
        placement_(placement),
        dispatcher_(dispatcher),
        scheduler_(scheduler),
        background_(background),
        pinner_(catalog, placement, versions, options.union_default_graph) {}

  // Parses a query or a script, and starts it. Never waits.
  absl::StatusOr<std::unique_ptr<QueryCursor>> Start(AdmittedRequest request,
                                                     const QueryRequest& query);

  // Starts a query whose snapshots are pinned. It waits for the spools that the query reads.
  absl::StatusOr<std::unique_ptr<QueryCursor>> Start(AdmittedRequest request, sparql::Query query,
                                                     PinnedQuery pinned);

  // Evaluates the pattern of `round` on the calling thread, which waits.
  absl::Status ForEachSolution(QueryContext context, ResultForm::Round round,
                               const std::function<absl::Status(const Batch&)>& take);

  // For a query of `state`.
  QueryContext NewContext(RequestPtr request, StatePtr state) const;

  // For a query of the latest state, with the options of `query`.
  absl::StatusOr<QueryContext> NewContext(RequestPtr request, const QueryRequest& query,
                                          Paging paging);

  // Pins what `query` reads, or without a pattern only the context's own state. Unless `may_wait`,
  // the result is null if that takes a replay, indexing or a query for the values of an endpoint.
  absl::StatusOr<SnapshotsPtr> Pin(const QueryContext& context, const sparql::Query& query,
                                   bool may_wait);

  void ExpirePages(const StoreState& latest) {
    pages_.Expire(latest.commit);
    pages_.TakeTermsOf(latest);
  }

  const Dispatcher& dispatcher() const { return dispatcher_; }
  uint32_t threads() const { return scheduler_.threads(); }

 private:
  absl::StatusOr<logical::EndpointValues> FindEndpoints(const QueryContext& context,
                                                        const sparql::Query& query, Var endpoint,
                                                        const sparql::PatternPtr& binder);
  absl::StatusOr<std::shared_ptr<ResultRows>> Begin(std::shared_ptr<ResultForm> form,
                                                    PinnedQuery query);
  absl::StatusOr<PinnedQuery> Prepare(const QueryContext& context,
                                      const dataflow::Program& program);
  ResultHead HeadOf(const QueryContext& context, const sparql::Query& query) const;

  const MasterOptions& options_;
  ReplicaPlacement& placement_;
  const Dispatcher& dispatcher_;
  Scheduler& scheduler_;
  TaskGroup& background_;
  const SnapshotPinner pinner_;
  PlanCache plans_;
  PageAnchor pages_;
};

}  // namespace etesian
