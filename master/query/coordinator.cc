#include "master/query/coordinator.h"

#include <cmath>

#include "absl/container/flat_hash_set.h"
#include "absl/time/clock.h"
#include "master/query/cursor.h"
#include "optimizer/planner.h"
#include "sparql/parser.h"

namespace etesian {
namespace {

// Enough of a query's text to recognise it in /status.
constexpr size_t kShownTextBytes = 2000;

std::string Beginning(std::string_view text) {
  size_t size = std::min(text.size(), kShownTextBytes);
  while (size > 0 && size < text.size() && (text[size] & 0xc0) == 0x80) --size;
  return std::string(text.substr(0, size));
}

// Refuses, before anything runs, what no row could evaluate.
absl::Status CheckExpressions(const logical::Node& node,
                              absl::flat_hash_set<const logical::Node*>* checked) {
  if (std::holds_alternative<NumberOp>(node.operation) && !checked->insert(&node).second)
    return absl::OkStatus();
  if (const auto* block = std::get_if<logical::Block>(&node.operation)) {
    for (const sparql::Expression& filter : block->filters)
      RETURN_IF_ERROR(Evaluator::Check(filter));
  } else if (const auto* join = std::get_if<JoinSpec>(&node.operation);
             join != nullptr && join->condition) {
    RETURN_IF_ERROR(Evaluator::Check(*join->condition));
  } else if (const auto* extend = std::get_if<ExtendOp>(&node.operation)) {
    for (const sparql::Assignment& assignment : extend->assignments)
      RETURN_IF_ERROR(Evaluator::Check(assignment.expression));
  }
  for (const logical::NodePtr& input : node.inputs)
    RETURN_IF_ERROR(CheckExpressions(*input, checked));
  return absl::OkStatus();
}

}  // namespace

absl::StatusOr<std::unique_ptr<QueryCursor>> Coordinator::Start(const QueryRequest& request) {
  const RequestState state{.mode = request.mode,
                           .received = Clock::now(),
                           .now_unix_micros = absl::ToUnixMicros(absl::Now())};
  absl::StatusOr<std::unique_ptr<QueryCursor>> cursor = Open(request, state);
  if (!cursor.ok()) Record(state, cursor.status());
  return cursor;
}

absl::StatusOr<std::unique_ptr<QueryCursor>> Coordinator::Open(const QueryRequest& request,
                                                               RequestState state) {
  constexpr double kLongestTimeout = 1e8;
  ASSIGN_OR_RETURN(state.planner, ParsePlannerKind(request.planner));
  if (request.timeout_seconds) {
    if (std::isnan(*request.timeout_seconds) || *request.timeout_seconds <= 0) {
      return absl::InvalidArgumentError("the timeout must be a number of seconds above 0");
    }
    const std::chrono::duration<double> timeout(
        std::min(*request.timeout_seconds, kLongestTimeout));
    state.deadline = state.received + std::chrono::duration_cast<Clock::duration>(timeout);
  }
  ASSIGN_OR_RETURN(sparql::Query query, sparql::ParseQuery(request.text, request.base_iri));
  if (request.dataset) query.dataset = request.dataset;
  ASSIGN_OR_RETURN(state.view, cluster_.View());
  state.terms = std::make_shared<QueryTerms>(state.view->dictionary);
  state.text = Beginning(request.text);
  return OpenCursor(*this, std::move(state), std::move(query));
}

absl::StatusOr<std::shared_ptr<const Plan>> Coordinator::MakePlan(
    const RequestState& request, const sparql::Query& query, std::span<const Var> result) const {
  const ClusterView& view = *request.view;
  ASSIGN_OR_RETURN(logical::LoweredQuery lowered,
                   logical::Lower(query, {view.statistics.graphs, options_.union_default_graph},
                                  *request.terms));
  absl::flat_hash_set<const logical::Node*> checked;
  RETURN_IF_ERROR(CheckExpressions(*lowered.root, &checked));
  ClusterCosts costs = cluster_.CostsOf(view);
  queries_.AddOutstandingWork(&costs);
  ASSIGN_OR_RETURN(Plan plan,
                   etesian::MakePlan(std::move(lowered), result,
                                     {view.locations, view.statistics, costs, request.planner}));
  return std::make_shared<const Plan>(std::move(plan));
}

std::shared_ptr<Execution> Coordinator::Launch(const RequestState& request,
                                               std::shared_ptr<const Plan> plan) {
  metrics_.CountWorkerCalls(plan->Shards().size());
  const bool calls_out = std::any_of(plan->steps.begin(), plan->steps.end(), [](const Step& step) {
    return std::holds_alternative<ServiceOp>(step.operation);
  });
  Execution::Setup setup{.view = request.view,
                         .start = {.plan = std::move(plan),
                                   .routes = request.view->routes,
                                   .terms = request.terms,
                                   .now_unix_micros = request.now_unix_micros,
                                   .batch_rows = options_.batch_rows,
                                   .measure = request.mode == QueryMode::kAnalyze},
                         .services = calls_out ? services_.NewCaller() : nullptr,
                         .text = request.text,
                         .deadline = request.deadline};
  std::shared_ptr<Execution> execution = queries_.Add(std::move(setup), scheduler_);
  {
    const Scheduler::RunInline small_queries_end_here(scheduler_);
    execution->Start();
  }
  // A worker that left during planning did so before this query could be told.
  for (const WorkerId gone : cluster_.Missing(*request.view)) {
    queries_.FailQueriesOn(gone, absl::UnavailableError("its worker was lost"),
                           /*worker_is_gone=*/true);
  }
  return execution;
}

void Coordinator::Record(const RequestState& request, const absl::Status& outcome) {
  metrics_.CountQuery(outcome, Clock::now() - request.received);
}

}  // namespace etesian
