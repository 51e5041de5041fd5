#include "api/http/protocol.h"

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/str_cat.h"
#include "api/http/conditions.h"
#include "api/http/formats.h"
#include "api/http/guard.h"
#include "api/http/query_parameters.h"
#include "api/http/responses.h"
#include "api/http/service_description.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "sparql/parser.h"
#include "sparql/version_iris.h"

namespace etesian::http {
namespace {

std::optional<OutputFormat> ChooseFormat(ResultKind kind, const std::string& name,
                                         const Request& request) {
  if (!name.empty()) {
    if (const std::optional<OutputFormat> named = FormatByName(kind, name)) return named;
    // Clients send one name with every query, so one that fits only other queries is passed over.
    const ResultKind other =
        kind == ResultKind::kGraph ? ResultKind::kSolutions : ResultKind::kGraph;
    if (!FormatByName(other, name)) return std::nullopt;
  }
  return FormatByAccept(kind, request.Header("accept"));
}

absl::StatusOr<Response> Describe(const Request& request, const QueryParameters& parameters) {
  ASSIGN_OR_RETURN(const std::string name, parameters.FormatName());
  const OutputFormat format = ChooseFormat(ResultKind::kGraph, name, request)
                                  .value_or(*FormatByAccept(ResultKind::kGraph, ""));
  Response response{.content_type = ContentType(format)};
  const std::unique_ptr<ResultWriter> writer = MakeWriter(format, ResultKind::kGraph, {});
  RETURN_IF_ERROR(writer->Write(ServiceDescription(EndpointIri(request)), &response.body));
  writer->Finish(&response.body);
  return response;
}

// Whether a commit fixes the answer.
bool IsRepeatable(const QueryRequest& request) {
  const absl::StatusOr<sparql::Query> query = sparql::ParseQuery(request.text, request.base_iri);
  return query.ok() && !query->calls_varying_function &&
         sparql::FindServices(query->pattern).empty();
}

absl::StatusOr<Response> Answer(QueryService& service, const Request& request,
                                const QueryParameters& parameters) {
  if (parameters.Has("update")) {
    if (request.method != "POST")
      return absl::InvalidArgumentError("an update cannot be sent with " + request.method);
    RETURN_IF_ERROR(Authorize(service.access(), request, Permission::kWrite));
    ASSIGN_OR_RETURN(UpdateRequest update, parameters.ToUpdateRequest());
    return WriteResponse(service, request, std::move(update), nullptr, parameters.UpdateWarnings());
  }
  if (request.method != "POST" && !parameters.Has("query")) return Describe(request, parameters);
  ASSIGN_OR_RETURN(const QueryRequest query, parameters.ToQueryRequest());
  ASSIGN_OR_RETURN(const std::string name, parameters.FormatName());
  if (!request.Header("if-none-match").empty()) {
    ASSIGN_OR_RETURN(const CommitId latest, service.LatestCommit());
    if (auto unchanged = NotModified(request, latest, [&] { return IsRepeatable(query); }))
      return *std::move(unchanged);
  }
  ASSIGN_OR_RETURN(std::unique_ptr<QueryCursor> cursor, service.Start(query));
  const std::optional<OutputFormat> format = ChooseFormat(cursor->kind(), name, request);
  if (!format) {
    return TextResponse(406,
                        "the result of this query is not available in the format asked for; "
                        "choose from " +
                            DescribeFormats(cursor->kind()));
  }
  std::unique_ptr<ResultWriter> writer = MakeWriter(*format, cursor->kind(), cursor->variables());
  return CursorResponse(ContentType(*format), std::move(cursor), std::move(writer));
}

template <bool kUpdate>
absl::StatusOr<Response> AnswerOnly(QueryService& service, const Request& request,
                                    const QueryParameters& parameters) {
  if (parameters.Has("update") == kUpdate) return Answer(service, request, parameters);
  return absl::InvalidArgumentError(absl::StrCat(
      request.path, kUpdate ? " takes only updates; send one as the parameter update, or as a body "
                              "of the type application/sparql-update"
                            : " takes no updates; send them to the dataset's /update"));
}

absl::StatusOr<Response> Explain(QueryService& service, const Request& /*request*/,
                                 const QueryParameters& parameters) {
  ASSIGN_OR_RETURN(QueryRequest query, parameters.ToQueryRequest());
  ASSIGN_OR_RETURN(const bool analyze, parameters.Flag("analyze"));
  query.mode = analyze ? QueryMode::kAnalyze : QueryMode::kExplain;
  ASSIGN_OR_RETURN(std::unique_ptr<QueryCursor> cursor, service.Start(query));
  return CursorResponse("application/json", std::move(cursor), nullptr);
}

Response Perform(decltype(Answer)& operation, QueryService& service, const Request& request) {
  const absl::StatusOr<QueryParameters> parameters = QueryParameters::From(request);
  if (!parameters.ok()) return TextResponse(415, ToStd(parameters.status().message()));
  absl::StatusOr<Response> response = operation(service, request, *parameters);
  return response.ok() ? *std::move(response) : ErrorResponse(response.status());
}

}  // namespace

Response AnswerQuery(QueryService& service, const Request& request) {
  return Perform(Answer, service, request);
}

Response AnswerQueryOnly(QueryService& service, const Request& request) {
  return Perform(AnswerOnly<false>, service, request);
}

Response AnswerUpdateOnly(QueryService& service, const Request& request) {
  return Perform(AnswerOnly<true>, service, request);
}

Response ExplainQuery(QueryService& service, const Request& request) {
  return Perform(Explain, service, request);
}

}  // namespace etesian::http
