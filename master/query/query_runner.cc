#include "master/query/query_runner.h"

#include <algorithm>
#include <string>
#include <utility>
#include <variant>

#include "absl/time/clock.h"
#include "master/query/script_spools.h"
#include "master/query/warnings.h"
#include "runtime/status_macros.h"
#include "sparql/parser.h"
#include "sparql/version_iris.h"

namespace etesian {
namespace {

// A SPARQL query becomes a program that has no shared values.
absl::StatusOr<dataflow::Program> Translate(const QueryRequest& request) {
  dataflow::Program program;
  if (request.script) {
    ASSIGN_OR_RETURN(const dataflow::Script script,
                     dataflow::ParseScript(request.text, request.base_iri));
    ASSIGN_OR_RETURN(program, dataflow::Compile(script, *request.script));
  } else {
    ASSIGN_OR_RETURN(program.query, sparql::ParseQuery(request.text, request.base_iri));
    RETURN_IF_ERROR(sparql::BindParameters(request.parameters, &program.query));
    sparql::ApplyModifiers(request.modifiers, &program.query);
  }
  if (request.dataset) program.query.dataset = request.dataset;
  return program;
}

}  // namespace

absl::StatusOr<std::unique_ptr<QueryCursor>> QueryRunner::Start(AdmittedRequest request,
                                                                const QueryRequest& query) {
  const MemoryScope scope(request->memory);
  ASSIGN_OR_RETURN(dataflow::Program program, request.EndOnError(Translate(query)));
  const bool sliced = query.modifiers.offset > 0 || query.modifiers.limit;
  const Paging paging = sliced ? Paging::kLaterPage : PagingOf(query.text);
  ASSIGN_OR_RETURN(QueryContext context,
                   request.EndOnError(NewContext(request.context(), query, paging)));
  ResultHead head = HeadOf(context, program.query);
  head.warnings.insert(head.warnings.end(), program.warnings.begin(), program.warnings.end());
  SnapshotsPtr snapshots;
  if (program.shared.empty()) {
    ASSIGN_OR_RETURN(snapshots,
                     request.EndOnError(Pin(context, program.query, /*may_wait=*/false)));
  }
  const std::shared_ptr<ResultForm> form = ResultForm::Of(
      snapshots != nullptr ? std::move(program.query) : program.query, *context.terms);
  head.form = form;
  const auto rows = std::make_shared<FutureRows>();
  if (snapshots != nullptr) {
    ASSIGN_OR_RETURN(auto begun,
                     request.EndOnError(Begin(form, {std::move(context), std::move(snapshots)})));
    rows->Set(std::move(begun));
  } else {
    // The client hears of a stop at once, even while a version is being replayed.
    const StopHandle on_stop =
        request->stop.OnStop([rows](const absl::Status& reason) { rows->Set(reason); });
    const bool started = background_.Run([this, context, program, form, rows, on_stop] {
      absl::StatusOr<PinnedQuery> pinned = Prepare(context, program);
      rows->Set(pinned.ok() ? Begin(form, *std::move(pinned)) : pinned.status());
    });
    if (!started) rows->Set(Stopping());
  }
  return MakeCursor(std::move(request), std::move(head), rows, scheduler_, options_.batch_rows);
}

absl::StatusOr<std::unique_ptr<QueryCursor>> QueryRunner::Start(AdmittedRequest request,
                                                                sparql::Query query,
                                                                PinnedQuery pinned) {
  const MemoryScope scope(request->memory);
  ResultHead head = HeadOf(pinned.context, query);
  const std::shared_ptr<ResultForm> form = ResultForm::Of(std::move(query), *head.terms);
  head.form = form;
  ASSIGN_OR_RETURN(auto begun, request.EndOnError(Begin(form, std::move(pinned))));
  const auto rows = std::make_shared<FutureRows>();
  rows->Set(std::move(begun));
  return MakeCursor(std::move(request), std::move(head), rows, scheduler_, options_.batch_rows);
}

ResultHead QueryRunner::HeadOf(const QueryContext& context, const sparql::Query& query) const {
  ResultHead head{.terms = context.terms, .commit = context.state->commit};
  if (options_.union_default_graph || query.dataset || !context.version.empty()) return head;
  if (auto warning = WarnOfEmptyDefaultGraph(*context.state->head, *query.pattern))
    head.warnings.push_back(*std::move(warning));
  return head;
}

absl::StatusOr<PinnedQuery> QueryRunner::Prepare(const QueryContext& context,
                                                 const dataflow::Program& program) {
  PinnedQuery pinned{context};
  ASSIGN_OR_RETURN(pinned.snapshots, Pin(context, program.query, /*may_wait=*/true));
  if (program.shared.empty()) return pinned;
  ASSIGN_OR_RETURN(pinned.spooled,
                   SpoolSharedValues(dispatcher_, context, pinned.snapshots, program));
  return pinned;
}

absl::StatusOr<std::shared_ptr<ResultRows>> QueryRunner::Begin(std::shared_ptr<ResultForm> form,
                                                               PinnedQuery query) {
  auto rows = std::make_shared<ResultRows>(dispatcher_, plans_, std::move(form), std::move(query));
  RETURN_IF_ERROR(rows->Begin());
  return rows;
}

absl::Status QueryRunner::ForEachSolution(QueryContext context, ResultForm::Round round,
                                          const std::function<absl::Status(const Batch&)>& take) {
  context.mode = QueryMode::kAnswer;
  PinnedQuery pinned{std::move(context)};
  ASSIGN_OR_RETURN(pinned.snapshots, Pin(pinned.context, round.query, /*may_wait=*/true));
  QueryRun run(dispatcher_, plans_, pinned, std::move(round));
  RETURN_IF_ERROR(run.Begin());
  return Drain(run, take);
}

QueryContext QueryRunner::NewContext(RequestPtr request, StatePtr state) const {
  auto terms = std::make_shared<QueryTerms>(state->dictionary, state->terms, request->memory);
  return {.request = std::move(request),
          .now_unix_micros = absl::ToUnixMicros(absl::Now()),
          .state = std::move(state),
          .terms = std::move(terms)};
}

absl::StatusOr<QueryContext> QueryRunner::NewContext(RequestPtr request, const QueryRequest& query,
                                                     Paging paging) {
  ASSIGN_OR_RETURN(const PlannerOption planner, ParsePlannerOption(query.planner));
  RETURN_IF_ERROR(placement_.Ready());
  ASSIGN_OR_RETURN(StatePtr latest, placement_.State());
  QueryContext context = NewContext(std::move(request), pages_.StateFor(paging, std::move(latest)));
  context.planner = planner;
  context.mode = query.mode;
  context.version = query.version;
  return context;
}

absl::StatusOr<SnapshotsPtr> QueryRunner::Pin(const QueryContext& context,
                                              const sparql::Query& query, bool may_wait) {
  const auto snapshots = std::make_shared<Snapshots>();
  ASSIGN_OR_RETURN(bool pinned, pinner_.PinOwn(context, may_wait, snapshots.get()));
  if (!pinned || query.pattern == nullptr) return pinned ? snapshots : nullptr;
  for (const auto& [service, binder] : sparql::FindServices(query.pattern)) {
    std::vector<std::string> own;
    if (const Term* endpoint = std::get_if<Term>(&service->endpoint)) {
      if (sparql::IsHistoryIri(endpoint->text)) own = {endpoint->text};
    } else if (binder != nullptr && !context.state->history->versions.empty()) {
      if (!may_wait) return nullptr;
      logical::EndpointValues& found = snapshots->versions.endpoints[service];
      ASSIGN_OR_RETURN(found,
                       FindEndpoints(context, query, std::get<Var>(service->endpoint), binder));
      own = found.own;
    }
    for (const std::string& iri : own) {
      ASSIGN_OR_RETURN(
          pinned, pinner_.PinEndpoint(context, iri, service->silent, may_wait, snapshots.get()));
      if (!pinned) return nullptr;
    }
  }
  return snapshots;
}

// Runs the pattern that binds the variable of a SERVICE.
absl::StatusOr<logical::EndpointValues> QueryRunner::FindEndpoints(
    const QueryContext& context, const sparql::Query& query, Var endpoint,
    const sparql::PatternPtr& binder) {
  const auto node = [](auto content) {
    return std::make_shared<sparql::Pattern>(sparql::Pattern{std::move(content)});
  };
  sparql::Query values{
      .variables = query.variables,
      .dataset = query.dataset,
      .pattern = node(sparql::Distinct{node(sparql::Project{binder, {endpoint}})})};
  logical::EndpointValues found;
  TermColumn column;
  RETURN_IF_ERROR(ForEachSolution(context, {std::move(values), {endpoint}}, [&](const Batch& rows) {
    RETURN_IF_ERROR(context.terms->Resolve(rows.column(0), &column));
    for (const TermView& term : column.terms) {
      const bool own = term.kind == TermKind::kIri && sparql::IsHistoryIri(term.text);
      if (own) found.own.emplace_back(term.text);
      found.others |= !own;
    }
    return absl::OkStatus();
  }));
  std::ranges::sort(found.own);
  return found;
}

}  // namespace etesian
