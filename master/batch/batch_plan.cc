#include "master/batch/batch_plan.h"

#include <algorithm>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "master/query/explanation.h"
#include "master/query/planning.h"
#include "master/query/result_form.h"
#include "master/service/blocking_calls.h"
#include "master/service/json_text.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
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

absl::Status BatchPlan::Make(Sharing sharing) {
  ASSIGN_OR_RETURN(snapshots_, runner_.Pin(context_, {}, /*may_wait=*/true));
  queries_.resize(size());
  members_.resize(size());
  for (size_t i = 0; i < size(); ++i) {
    RETURN_IF_ERROR(context_.request->stop.Check());
    queries_[i].status = Prepare(batch_.queries[i], &queries_[i], &members_[i]);
  }

  ASSIGN_OR_RETURN(Routing routing, runner_.dispatcher().Route());
  // Whatever is queued now delays a query once, shared or not.
  for (NodeCosts& node : routing.costs.shards) node.queue = {};
  sharing_ = sharing;
  costs_ = routing.costs;
  std::vector<SharedPart> parts =
      Share(members_, PlanningContextOf(context_, *snapshots_, costs_), sharing, runner_.threads());

  for (size_t i = 0; i < size(); ++i) {
    const std::vector<uint32_t>& reads = members_[i].query.reads;
    if (reads.empty()) continue;
    queries_[i].family = &families_[reads];
    queries_[i].family->queries.push_back(i);
  }
  spools_ = std::make_shared<SpoolSet>(runner_.dispatcher(), context_, snapshots_,
                                       std::move(routing), std::move(parts), ReadsOf(members_));
  planning_ = Clock::now() - context_.request->received;
  return absl::OkStatus();
}

absl::Status BatchPlan::Prepare(const std::string& text, Query* query, BatchMember* member) const {
  // Each query has terms and a memory budget of its own.
  QueryContext& context = query->pinned.context =
      runner_.NewContext(Admission::MemberOf(*context_.request, text), context_.state);
  context.planner = context_.planner;
  context.version = context_.version;
  context.now_unix_micros = context_.now_unix_micros;
  context.holds_back_all = true;
  ASSIGN_OR_RETURN(query->parsed, sparql::ParseQuery(text, batch_.options.base_iri));
  if (batch_.options.dataset) query->parsed.dataset = batch_.options.dataset;
  ASSIGN_OR_RETURN(query->pinned.snapshots, runner_.Pin(context, query->parsed, /*may_wait=*/true));
  ASSIGN_OR_RETURN(auto round, ResultForm::Of(query->parsed, *context.terms)->NextRound());
  ASSIGN_OR_RETURN(member->query.lowered, Lower(context, *query->pinned.snapshots, *round));
  member->query.result = std::move(round->result);
  member->sources = query->pinned.snapshots->facts;
  return absl::OkStatus();
}

// Estimates of a join's size can be off by orders of magnitude. What was not worth sharing on top
// of a small part may be on top of a large one. None of the family has begun.
void BatchPlan::ShareMore(const Family& family) {
  const std::vector<uint32_t>& reads = members_[family.queries.front()].query.reads;
  if (!spools_->Compute(reads).ok() ||
      std::ranges::none_of(reads, [&](uint32_t part) { return spools_->IsUnderestimated(part); }))
    return;
  std::vector<BatchMember> members;
  members.reserve(family.queries.size());
  for (const size_t i : family.queries) members.push_back(std::move(members_[i]));
  const std::vector<uint32_t> read_before = ReadsOf(members);
  {
    const MutexLock lock(adding_parts_);
    const std::vector<Spool> spools = spools_->spools();
    std::vector<SharedPart> parts =
        Share(members, PlanningContextOf(context_, *snapshots_, costs_, spools), sharing_);
    spools_->Add(std::move(parts), ReadsOf(members));
  }
  spools_->Release(read_before);
  for (size_t i = 0; i < members.size(); ++i) members_[family.queries[i]] = std::move(members[i]);
}

BatchCursor::Outcome BatchPlan::Run(size_t index, PoolPtr* memory) {
  Query& query = queries_[index];
  const Clock::time_point start = Clock::now();
  const RequestPtr request = query.pinned.context.request;
  AdmittedRequest admitted = admission_.BeginMember(request);
  if (!query.status.ok()) {
    admitted.End(query.status);
    return query.status;
  }
  if (query.family != nullptr) {
    std::call_once(query.family->shared_more, [&] { ShareMore(*query.family); });
    const SharingQuery& rewritten = members_[index].query;
    query.pinned.spooled = std::make_unique<SpooledQuery>(rewritten.lowered, spools_,
                                                          rewritten.reads, /*may_do_without=*/true);
  }
  const MemoryScope scope(*memory = request->memory);
  const auto cursor =
      runner_.Start(std::move(admitted), std::move(query.parsed), std::move(query.pinned));
  BatchCursor::Outcome outcome = cursor.ok() ? Collect(**cursor, query) : cursor.status();
  query.status = outcome.status();
  if (!outcome.ok()) request->stop.Stop(query.status);  // The cursor ends with that reason.
  if (query.figures) query.figures->time = Clock::now() - start;
  return outcome;
}

BatchCursor::Outcome BatchPlan::Collect(QueryCursor& cursor, Query& query) const {
  std::unique_ptr<BatchAnswer> answer;
  if (context_.mode == QueryMode::kAnswer) {
    ASSIGN_OR_RETURN(answer, batch_.make_answer(cursor));
  }
  uint64_t rows = 0;
  for (RowBlock block;;) {
    ASSIGN_OR_RETURN(const bool more, AwaitRows(cursor, &block));
    if (!more) break;
    rows += block.rows;
    if (answer == nullptr) continue;
    const SpillableScope spillable;
    RETURN_IF_ERROR(answer->Write(block));
  }
  const SpillableScope spillable;
  if (answer != nullptr) answer->Finish();
  RETURN_IF_ERROR(CheckMemory());
  query.figures = {rows};
  return answer;
}

std::string BatchPlan::ToJson() const {
  namespace json = boost::json;
  json::array shared = DescribeParts(*spools_, *context_.terms);
  uint32_t levels = 0;
  for (const SharedPart& part : spools_->parts()) levels = std::max(levels, part.level);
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
