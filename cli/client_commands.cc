#include "cli/client_commands.h"

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <functional>
#include <memory>
#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "cli/query_source.h"
#include "cli/reports.h"
#include "master/http/formats.h"
#include "master/rpc/await_rows.h"
#include "rdf/status_macros.h"
#include "sparql/parser.h"

namespace etesian::cli {
namespace {

// Fills a block with the next rows, or returns false at the end.
using RowSource = std::function<absl::StatusOr<bool>(RowBlock*)>;

absl::Status Print(const std::string& text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0) {
    return absl::OkStatus();
  }
  return absl::DataLossError(absl::StrCat("cannot write the output: ", std::strerror(errno)));
}

absl::Status PrintResult(ResultKind kind, const std::vector<std::string>& variables,
                         const std::string& format_name, const RowSource& next) {
  const char* usual = kind == ResultKind::kGraph ? "turtle" : "tsv";
  const std::optional<http::OutputFormat> format =
      http::FormatByName(kind, format_name.empty() ? usual : format_name);
  if (!format) {
    return absl::InvalidArgumentError(absl::StrCat("--format ", format_name,
                                                   " does not fit this query; choose from ",
                                                   http::DescribeFormats(kind)));
  }
  const std::unique_ptr<ResultWriter> writer = http::MakeWriter(*format, kind, variables);
  RowBlock block;
  std::string text;
  for (bool more = true; more; text.clear()) {
    ASSIGN_OR_RETURN(more, next(&block));
    if (more) {
      RETURN_IF_ERROR(writer->Write(block, &text));
    } else {
      writer->Finish(&text);
    }
    RETURN_IF_ERROR(Print(text));
  }
  return absl::OkStatus();
}

absl::Status PrintReport(const std::string& report, bool json, decltype(RenderPlan)& render) {
  if (json) return Print(report + '\n');
  ASSIGN_OR_RETURN(const std::string text, render(report));
  return Print(text);
}

// Adds the server's address to an error that may mean that nothing listens there.
template <typename T>
absl::StatusOr<T> From(const std::string& server, absl::StatusOr<T> reply) {
  if (!absl::IsUnavailable(reply.status())) return reply;
  return absl::UnavailableError(
      absl::StrCat("no answer from the gRPC server at ", server, ": ", reply.status().message()));
}

// The client library and the engine both take their numbering from proto/etesian.proto.
static_assert(static_cast<TermKind>(client::TermKind::kLiteral) == TermKind::kLiteral &&
              static_cast<ResultKind>(client::ResultKind::kBoolean) == ResultKind::kBoolean &&
              static_cast<ResultKind>(client::ResultKind::kGraph) == ResultKind::kGraph);

void ToBlock(const client::Batch& batch, RowBlock* block) {
  block->rows = batch.rows;
  block->columns.resize(batch.columns);
  for (size_t column = 0; column < batch.columns; ++column) {
    block->columns[column].Clear();
    for (size_t row = 0; row < batch.rows; ++row) {
      const client::Term& term = batch.row(row)[column];
      block->columns[column].terms.push_back(
          {static_cast<TermKind>(term.kind), term.text, term.datatype, term.language});
    }
  }
}

// `command` with the text of its query, and with the base that goes with it.
absl::StatusOr<QueryCommand> WithQueryText(QueryCommand command) {
  ASSIGN_OR_RETURN(QuerySource source, ReadQuery(command.query, command.dataset.read.encoding));
  const std::string& given_base = command.dataset.read.base_iri;
  command.query = std::move(source.text);
  command.options.base_iri = given_base.empty() ? source.base_iri : given_base;
  return command;
}

QueryRequest ToRequest(const QueryCommand& command, QueryMode mode) {
  const client::QueryOptions& options = command.options;
  QueryRequest request{.text = command.query,
                       .base_iri = options.base_iri,
                       .planner = options.planner,
                       .mode = mode};
  if (!options.default_graphs.empty() || !options.named_graphs.empty()) {
    request.dataset = {options.default_graphs, options.named_graphs};
  }
  if (options.timeout_seconds > 0) request.timeout_seconds = options.timeout_seconds;
  return request;
}

absl::StatusOr<std::unique_ptr<Master>> LoadInProcess(const QueryCommand& command) {
  // A slip in the query should not cost a load.
  RETURN_IF_ERROR(sparql::ParseQuery(command.query, command.options.base_iri).status());
  ASSIGN_OR_RETURN(std::unique_ptr<Master> master, Master::Create(command.dataset.master));
  RETURN_IF_ERROR(LoadFiles(*master, command.dataset));
  return master;
}

absl::Status QueryFiles(const QueryCommand& command, const std::string& format) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Master> master, LoadInProcess(command));
  ASSIGN_OR_RETURN(const auto cursor, master->Start(ToRequest(command, QueryMode::kAnswer)));
  return PrintResult(cursor->kind(), cursor->variables(), format,
                     [&](RowBlock* block) { return AwaitRows(*cursor, block); });
}

absl::Status QueryServer(const QueryCommand& command, const std::string& format) {
  const std::unique_ptr<client::Client> server = client::Client::Connect(command.server);
  ASSIGN_OR_RETURN(const auto result,
                   From(command.server, server->Query(command.query, command.options)));
  const auto next = [&](RowBlock* block) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(const client::Batch* batch, From(command.server, result->Next()));
    if (batch != nullptr) ToBlock(*batch, block);
    return batch != nullptr;
  };
  return PrintResult(static_cast<ResultKind>(result->kind()), result->columns(), format, next);
}

absl::StatusOr<std::string> FetchPlan(const QueryCommand& command, bool analyze) {
  if (command.dataset.files.empty()) {
    const std::unique_ptr<client::Client> server = client::Client::Connect(command.server);
    return From(command.server, server->Explain(command.query, analyze, command.options));
  }
  ASSIGN_OR_RETURN(const std::unique_ptr<Master> master, LoadInProcess(command));
  const QueryMode mode = analyze ? QueryMode::kAnalyze : QueryMode::kExplain;
  return AwaitExplanation(*master, ToRequest(command, mode));
}

}  // namespace

absl::Status RunQuery(const QueryCommand& command, const std::string& format) {
  ASSIGN_OR_RETURN(const QueryCommand query, WithQueryText(command));
  return query.dataset.files.empty() ? QueryServer(query, format) : QueryFiles(query, format);
}

absl::Status RunExplain(const QueryCommand& command, bool analyze, bool json) {
  ASSIGN_OR_RETURN(const QueryCommand query, WithQueryText(command));
  ASSIGN_OR_RETURN(const std::string plan, FetchPlan(query, analyze));
  return PrintReport(plan, json, RenderPlan);
}

absl::Status RunStatus(const std::string& server, bool json) {
  ASSIGN_OR_RETURN(const std::string status,
                   From(server, client::Client::Connect(server)->Status()));
  return PrintReport(status, json, RenderStatus);
}

}  // namespace etesian::cli
