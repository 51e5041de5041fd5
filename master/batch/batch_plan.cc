#include "master/batch/batch_plan.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "master/json_text.h"
#include "master/query/cursor.h"
#include "master/query/explanation.h"
#include "master/query/query_form.h"
#include "master/query/sources.h"
#include "master/rpc/await_rows.h"
#include "rdf/status_macros.h"
#include "sparql/parser.h"

namespace etesian {

namespace {

std::vector<uint32_t> ReadsOf(std::span<const BatchMember> members) {
  std::vector<uint32_t> reads;
  for (const BatchMember& member : members)
    reads.insert(reads.end(), member.query.reads.begin(), member.query.reads.end());
  return reads;
}

}  // namespace

absl::StatusOr<std::unique_ptr<BatchPlan>> BatchPlan::Make(const Coordinator& coordinator,
                                                           const RequestState& request,
                                                           const BatchRequest& batch,
                                                           Sharing sharing) {
  auto plan = std::make_unique<BatchPlan>(coordinator, request, batch);
  ASSIGN_OR_RETURN(auto reading, OpenSources(coordinator, request, *sparql::ParseQuery("ASK {}"),
                                             /*may_wait=*/true));
  plan->queries_.resize(batch.queries.size());
  plan->members_.resize(batch.queries.size());
  for (size_t i = 0; i < batch.queries.size(); ++i) {
    RETURN_IF_ERROR(request.ticket->Check());
    Query& query = plan->queries_[i];
    query.status = plan->Prepare(batch.queries[i], &query, &plan->members_[i]);
  }

  ASSIGN_OR_RETURN(Routing routing,
                   coordinator.cluster.Route(coordinator.queries.Outstanding(), {}));
  // Whatever is queued now delays a query once, shared or not.
  for (NodeCosts& node : routing.costs.shards) node.queue = {};
  plan->sharing_ = sharing;
  plan->sources_ = reading->Facts();
  plan->costs_ = routing.costs;
  std::vector<SharedPart> parts =
      Share(plan->members_, ContextOf(request, plan->sources_, plan->costs_), sharing,
            coordinator.scheduler.threads());

  for (size_t i = 0; i < batch.queries.size(); ++i) {
    const std::vector<uint32_t>& reads = plan->members_[i].query.reads;
    if (reads.empty()) continue;
    Family& family = plan->families_[reads];

    family.queries.push_back(i);
    plan->queries_[i].family = &family;
  }
  plan->results_ =
      std::make_shared<SharedResults>(coordinator, request, std::move(reading), std::move(routing),
                                      std::move(parts), ReadsOf(plan->members_));
  plan->planning_ = Clock::now() - request.ticket->received;
  return plan;
}

absl::Status BatchPlan::Prepare(const std::string& text, Query* query, BatchMember* member) const {
  // Each query has terms and a memory budget of its own.
  RequestState& request = query->request = coordinator_.NewRequest(
      coordinator_.admission.PartOf(*request_.ticket, text), request_.state);
  request.planner = request_.planner;
  request.version = request_.version;
  request.now_unix_micros = request_.now_unix_micros;
  ASSIGN_OR_RETURN(query->parsed, sparql::ParseQuery(text, batch_.options.base_iri));
  if (batch_.options.dataset) query->parsed.dataset = batch_.options.dataset;
  ASSIGN_OR_RETURN(query->reading,
                   OpenSources(coordinator_, request, query->parsed, /*may_wait=*/true));
  ASSIGN_OR_RETURN(auto round, QueryForm::Of(query->parsed, *request.terms, nullptr)->NextRound());
  ASSIGN_OR_RETURN(member->query.lowered,
                   coordinator_.Lower(request, *query->reading, round->query));
  member->query.result = std::move(round->result);
  member->sources = query->reading->Facts();
  return absl::OkStatus();
}

// Estimates of a join's size can be off by orders of magnitude. What was not worth sharing on top
// of a small part may be on top of a large one. None of the family has begun.
void BatchPlan::Reconsider(const Family& family) {
  const std::vector<uint32_t>& reads = members_[family.queries.front()].query.reads;
  if (!results_->Compute(reads).ok() ||
      std::ranges::none_of(reads, [&](uint32_t part) { return results_->Surprises(part); }))
    return;
  std::vector<BatchMember> members;
  members.reserve(family.queries.size());
  for (const size_t i : family.queries) members.push_back(std::move(members_[i]));
  const std::vector<uint32_t> read_before = ReadsOf(members);
  {
    const std::lock_guard lock(adding_parts_);
    const std::vector<KeptResult> kept = results_->kept();
    std::vector<SharedPart> parts =
        Share(members, ContextOf(request_, sources_, costs_, kept), sharing_);
    results_->Add(std::move(parts), ReadsOf(members));
  }
  results_->Release(read_before);
  for (size_t i = 0; i < members.size(); ++i) members_[family.queries[i]] = std::move(members[i]);
}

BatchCursor::Outcome BatchPlan::Run(size_t index, std::optional<MemoryClaim>* claim) {
  Query& query = queries_[index];
  const Clock::time_point start = Clock::now();
  if (query.family != nullptr)
    std::call_once(query.family->reconsidered, [&] { Reconsider(*query.family); });
  const SharingQuery& rewritten = members_[index].query;
  const auto run = [&]() -> BatchCursor::Outcome {
    RETURN_IF_ERROR(query.status);
    // What cannot be shared, for want of memory or of a worker, may still be computed alone.
    if (!rewritten.reads.empty() && results_->Compute(rewritten.reads).ok()) {
      BatchCursor::Outcome outcome =
          Evaluate(query, SharedQuery{rewritten.lowered, results_}, claim);
      if (!absl::IsUnavailable(outcome.status())) return outcome;
    }
    return Evaluate(query, std::nullopt, claim);
  };
  BatchCursor::Outcome outcome = run();
  results_->Release(rewritten.reads);
  query.status = outcome.status();
  if (query.figures) query.figures->time = Clock::now() - start;
  coordinator_.admission.Account(*query.request.ticket, query.status,
                                 query.figures ? query.figures->rows : 0, Clock::now() - start);
  query.request = {};
  return outcome;
}

BatchCursor::Outcome BatchPlan::Evaluate(Query& query, std::optional<SharedQuery> shared,
                                         std::optional<MemoryClaim>* claim) const {
  ASSIGN_OR_RETURN(const auto cursor, OpenPreparedCursor(coordinator_, query.request, query.parsed,
                                                         query.reading, std::move(shared)));
  std::unique_ptr<BatchAnswer> answer;
  if (request_.mode == QueryMode::kAnswer) {
    ASSIGN_OR_RETURN(answer, batch_.make_answer(*cursor));
  }
  claim->emplace(query.request.ticket->memory);
  uint64_t rows = 0;
  for (RowBlock block;;) {
    ASSIGN_OR_RETURN(const bool more, AwaitRows(*cursor, &block));
    if (!more) break;
    rows += block.rows;
    if (answer == nullptr) continue;
    RETURN_IF_ERROR(answer->Write(block));
    RETURN_IF_ERROR((*claim)->Cover(answer->bytes()));
  }
  if (answer != nullptr) answer->Finish();
  query.figures = {rows};
  return answer;
}

std::string BatchPlan::ToJson() const {
  namespace json = boost::json;
  json::array shared = DescribeParts(*results_, *request_.terms);
  uint32_t levels = 0;
  for (const SharedPart& part : results_->parts()) levels = std::max(levels, part.level);
  for (json::value& part : shared) part.as_object()["queries"].emplace_array();
  json::array queries;
  for (size_t i = 0; i < queries_.size(); ++i) {
    const BatchMember& member = members_[i];
    const std::vector<uint32_t>& reads = member.query.reads;
    json::object out{{"id", i}, {"reads", json::array(reads.begin(), reads.end())}};
    for (const uint32_t part : reads) shared[part].as_object()["queries"].as_array().push_back(i);
    if (!reads.empty()) {
      out["alone_ms"] = Milliseconds(member.alone);
      out["estimated_ms"] = Milliseconds(member.shared);
    }
    if (const auto& figures = queries_[i].figures) {
      out["rows"] = figures->rows;
      out["actual_ms"] = Milliseconds(figures->time);
    }
    if (!queries_[i].status.ok()) out["error"] = std::string(queries_[i].status.message());
    queries.push_back(std::move(out));
  }
  return JsonText({{"planning_ms", Milliseconds(planning_)},
                   {"levels", levels},
                   {"shared", std::move(shared)},
                   {"queries", std::move(queries)}});
}

}  // namespace etesian
