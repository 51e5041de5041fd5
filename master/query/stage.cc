#include "master/query/stage.h"

#include <algorithm>
#include <variant>
#include <vector>

namespace etesian {

Stage::Stage(ExecutionRegistry& executions, std::shared_ptr<Execution> execution, StopToken stop)
    : executions_(executions),
      execution_(std::move(execution)),
      stop_(std::move(stop)),
      stop_handle_(stop_.OnStop(
          [stopped = execution_](const absl::Status& reason) { stopped->Stop(reason); })) {}

void Stage::NotifyWhenReady(std::function<void()> ready) {
  // A worker's report comes in the same frame as its last rows. Letting it in first spares telling
  // that worker to stop.
  execution_->fragment().NotifyWhenReady([ready = std::move(ready)] { Scheduler::Soon(ready); });
}

absl::StatusOr<Routing> Dispatcher::Route(std::span<const WorkerId> avoid) const {
  ASSIGN_OR_RETURN(Routing routing, router_.Route(executions_.Outstanding(), avoid));
  routing.costs.corrections = feedback_.corrections();
  if (options_.fixed_hop) {
    routing.costs = {.shards = std::vector<NodeCosts>(routing.workers.size()),
                     .hop = *options_.fixed_hop};
  }
  routing.costs.remote = !options_.embedded_workers;
  return routing;
}

Routing Dispatcher::Requeued(Routing routing) const {
  OutstandingWork outstanding = executions_.Outstanding();
  for (size_t shard = 0; shard < routing.workers.size(); ++shard)
    routing.costs.shards[shard].queue = outstanding[routing.workers[shard]];
  return routing;
}

std::unique_ptr<Stage> Dispatcher::Launch(const QueryContext& context, const Snapshots& snapshots,
                                          const Routing& routing,
                                          std::shared_ptr<const Plan> plan) const {
  const ShardSet shards = plan->Shards();
  Duration queue{};
  for (const ShardId shard : shards)
    queue = std::max(queue, routing.costs.shards[Number(shard)].queue);
  metrics_.CountQueueTime(queue);
  metrics_.CountWorkerCalls(shards.size());
  const bool calls_out = std::ranges::any_of(plan->steps, [](const Step& step) {
    return std::holds_alternative<ServiceOp>(step.operation);
  });
  Execution::Setup setup{
      .workers = routing.workers,
      .layers = snapshots.layers,
      .start = {.plan = std::move(plan),
                .routes = routing.routes,
                .terms = context.terms,
                .now_unix_micros = context.now_unix_micros,
                .batch_rows = options_.batch_rows,
                .measure = context.mode == QueryMode::kAnalyze,
                .by_text_ranks = logical::IsOn("text-ranks", context.planner.switched_off),
                .owners = catalog_.placement().owners(),
                .text_orders = catalog_.text_orders(),
                .memory = context.request->memory},
      .services = context.services};
  if (calls_out && setup.services == nullptr)
    setup.services = services_.NewCaller(context.request->stop);
  for (const LayerPtr& layer : snapshots.layers) setup.start.sources.push_back(StackOf(*layer));
  if (setup.start.owners != nullptr) setup.start.owners_needed = context.state->terms.iris;
  const std::shared_ptr<Execution> execution = executions_.Add(std::move(setup), scheduler_);
  std::unique_ptr<Stage> stage;
  {
    // A stop must follow the start to the workers, and must reach the tasks that run inline.
    const Scheduler::RunInline small_queries_end_here(scheduler_);
    execution->Start();
    stage = std::make_unique<Stage>(executions_, execution, context.request->stop);
  }
  // A worker that left during planning did so before this plan could be told.
  for (const ShardId shard : CanLoseWorkers() ? shards : ShardSet()) {
    const WorkerId worker = routing.workers[Number(shard)];
    if (!router_.IsMember(worker))
      executions_.OnWorkerLost(worker, absl::UnavailableError("its worker was lost"));
  }
  return stage;
}

}  // namespace etesian
