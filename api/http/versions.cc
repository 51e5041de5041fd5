#include "api/http/versions.h"

#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "api/http/conditions.h"
#include "api/http/query_parameters.h"
#include "api/http/responses.h"
#include "master/service/json_text.h"
#include "runtime/status_macros.h"
#include "sparql/version_iris.h"

namespace etesian::http {

absl::StatusOr<Response> AnswerVersions(QueryService& service, const Request& request) {
  if (request.method == "GET" || request.method == "HEAD") {
    ASSIGN_OR_RETURN(const CommitId latest, service.LatestCommit());
    if (auto unchanged = NotModified(request, latest)) return *std::move(unchanged);
    ASSIGN_OR_RETURN(const std::vector<Version> versions, service.Versions());
    boost::json::array list;
    for (const Version& version : versions) {
      list.push_back({{"name", version.name},
                      {"iri", sparql::VersionIri(version.name)},
                      {"order", version.order},
                      {"time", TimeOf(version)},
                      {"commit", static_cast<uint64_t>(version.commit)},
                      {"quads", version.quads}});
    }
    Response response{200, "application/json",
                      JsonText(boost::json::object{{"versions", list}}) + '\n'};
    AddCommitHeaders(latest, &response.headers);
    return response;
  }
  ASSIGN_OR_RETURN(const QueryParameters parameters, QueryParameters::From(request));
  ASSIGN_OR_RETURN(const std::string name, parameters.Single("name"));
  if (name.empty()) return absl::InvalidArgumentError("the parameter name is missing");
  if (request.method == "DELETE") return WriteResponse(service, request, DropVersionRequest{name});
  return WriteResponse(service, request, NameVersionRequest{name},
                       [](const WriteReport&, Response* response) { response->status = 201; });
}

absl::StatusOr<Response> AnswerDiff(QueryService& service, const Request& request) {
  const QueryParameters parameters = QueryParameters::OfUrl(request);
  RETURN_IF_ERROR(parameters.Allow({"from", "to"}));
  DiffRequest diff;
  ASSIGN_OR_RETURN(diff.from, parameters.Single("from"));
  ASSIGN_OR_RETURN(diff.to, parameters.Single("to"));
  if (diff.from.empty() && diff.to.empty()) {
    return absl::InvalidArgumentError(
        "name versions with from and to; one that is left out is the present state");
  }
  ASSIGN_OR_RETURN(std::unique_ptr<QueryCursor> cursor, service.Diff(diff));
  if (auto unchanged = NotModified(request, CommitId{cursor->commit()}))
    return *std::move(unchanged);
  return CursorResponse("application/rdf-patch", std::move(cursor), ResultWriter::ForPatch());
}

absl::StatusOr<Response> AnswerChanges(QueryService& service, const Request& request) {
  const QueryParameters parameters = QueryParameters::OfUrl(request);
  RETURN_IF_ERROR(parameters.Allow({"since", "wait"}));
  ASSIGN_OR_RETURN(const std::string given, parameters.Single("since"));
  if (given.empty()) {
    return absl::InvalidArgumentError(
        "the parameter since is missing; give the Etesian-Commit of an earlier reply, or 0");
  }
  ASSIGN_OR_RETURN(const uint64_t since, parameters.Count("since"));
  ASSIGN_OR_RETURN(const std::optional<double> wait, parameters.Seconds("wait"));
  ASSIGN_OR_RETURN(std::unique_ptr<QueryCursor> cursor,
                   service.Changes({CommitId{since}, wait.value_or(0)}));
  return CursorResponse("application/rdf-patch", std::move(cursor), ResultWriter::ForChanges());
}

absl::StatusOr<Response> AnswerCompact(QueryService& service, const Request& request) {
  RETURN_IF_ERROR(QueryParameters::OfUrl(request).Allow(std::span<const std::string_view>()));
  return WriteResponse(service, request, CompactRequest{});
}

}  // namespace etesian::http
