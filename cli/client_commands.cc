#include "cli/client_commands.h"

#include <memory>
#include <string>
#include <utility>

#include "cli/output.h"
#include "cli/query_source.h"
#include "cli/reports.h"
#include "master/rpc/await_rows.h"
#include "rdf/status_macros.h"
#include "sparql/parser.h"

namespace etesian::cli {
namespace {

absl::StatusOr<std::unique_ptr<Master>> LoadForQuery(const QueryCommand& command) {
  // A slip in the query should not cost a load.
  RETURN_IF_ERROR(sparql::ParseQuery(command.query, command.options.base_iri).status());
  return LoadInProcess(command.dataset);
}

absl::Status QueryFiles(const QueryCommand& command) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Master> master, LoadForQuery(command));
  ASSIGN_OR_RETURN(const auto cursor, master->Start(ToRequest(command, QueryMode::kAnswer)));
  return PrintResult(cursor->kind(), cursor->variables(), command.format,
                     [&](RowBlock* block) { return AwaitRows(*cursor, block); });
}

absl::Status QueryServer(const QueryCommand& command) {
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  ASSIGN_OR_RETURN(const auto result, server->Query(command.query, command.options));
  return PrintResult(static_cast<ResultKind>(result->kind()), result->columns(), command.format,
                     RowsOf(*result));
}

absl::StatusOr<std::string> FetchPlan(const QueryCommand& command) {
  if (command.dataset.files.empty()) {
    ASSIGN_OR_RETURN(const auto server, command.connection.Open());
    return command.connection.Explained(
        server->Explain(command.query, command.analyze, command.options));
  }
  ASSIGN_OR_RETURN(const std::unique_ptr<Master> master, LoadForQuery(command));
  return AwaitExplanation(
      *master, ToRequest(command, command.analyze ? QueryMode::kAnalyze : QueryMode::kExplain));
}

}  // namespace

QueryRequest ToRequest(const QueryCommand& command, QueryMode mode) {
  const client::QueryOptions& options = command.options;
  QueryRequest request{.text = command.query,
                       .base_iri = options.base_iri,
                       .planner = options.planner,
                       .mode = mode,
                       .version = options.version};
  if (!options.default_graphs.empty() || !options.named_graphs.empty()) {
    request.dataset = {options.default_graphs, options.named_graphs};
  }
  if (options.timeout_seconds > 0) request.timeout_seconds = options.timeout_seconds;
  return request;
}

absl::StatusOr<QueryCommand> WithQueryText(QueryCommand command) {
  ASSIGN_OR_RETURN(QuerySource source, ReadQuery(command.query.empty() ? "-" : command.query,
                                                 command.dataset.read.encoding));
  const std::string& given_base = command.dataset.read.base_iri;
  command.query = std::move(source.text);
  command.options.base_iri = given_base.empty() ? source.base_iri : given_base;
  return command;
}

absl::Status RunQuery(const QueryCommand& command) {
  ASSIGN_OR_RETURN(const QueryCommand query, WithQueryText(command));
  return query.dataset.files.empty() ? query.connection.Explained(QueryServer(query))
                                     : QueryFiles(query);
}

absl::Status RunExplain(const QueryCommand& command) {
  ASSIGN_OR_RETURN(const QueryCommand query, WithQueryText(command));
  ASSIGN_OR_RETURN(const std::string plan, FetchPlan(query));
  return PrintReport(plan, command.json, RenderPlan);
}

absl::Status RunStatus(const StatusCommand& command) {
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  ASSIGN_OR_RETURN(const std::string status, command.connection.Explained(server->Status()));
  return PrintReport(status, command.json, RenderStatus);
}

absl::Status RunCancel(const CancelCommand& command) {
  ASSIGN_OR_RETURN(const auto server, command.connection.Open());
  return command.connection.Explained(server->Cancel(command.id));
}

}  // namespace etesian::cli
