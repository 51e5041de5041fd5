#include "master/http/protocol.h"

#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "master/http/formats.h"
#include "master/http/query_parameters.h"
#include "master/http/service_description.h"
#include "rdf/status_macros.h"
#include "rdf/text_view.h"

namespace etesian::http {
namespace {

// The text of a cursor's rows or, without a writer, of its plan.
class CursorBody final : public BodySource {
 public:
  CursorBody(std::unique_ptr<QueryCursor> cursor, std::unique_ptr<ResultWriter> writer)
      : cursor_(std::move(cursor)), writer_(std::move(writer)) {}

  absl::StatusOr<State> Read(std::string* out) override {
    ASSIGN_OR_RETURN(const QueryCursor::State state, cursor_->Next(&block_));
    if (state == QueryCursor::State::kWait) return State::kWait;
    if (state == QueryCursor::State::kRows) {
      if (writer_) RETURN_IF_ERROR(writer_->Write(block_, out));
      return State::kMore;
    }
    if (writer_) {
      writer_->Finish(out);
    } else {
      absl::StrAppend(out, cursor_->Explanation(), "\n");
    }
    return State::kEnd;
  }

  void NotifyWhenReady(std::function<void()> ready) override {
    cursor_->NotifyWhenReady(std::move(ready));
  }

 private:
  std::unique_ptr<QueryCursor> cursor_;
  std::unique_ptr<ResultWriter> writer_;
  RowBlock block_;
};

std::string ContentType(const OutputFormat& format) {
  // Without the parameter, clients read text types as ASCII or Latin-1.
  const bool text = format.media_type.starts_with("text/");
  return absl::StrCat(ToAbsl(format.media_type), text ? "; charset=utf-8" : "");
}

// What `format=` or `output=` asks for; empty if neither does.
absl::StatusOr<std::string> FormatName(const QueryParameters& parameters) {
  ASSIGN_OR_RETURN(std::string name, parameters.Single("format"));
  if (name.empty() || name == "auto") return parameters.Single("output");
  return name;
}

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
  ASSIGN_OR_RETURN(const std::string name, FormatName(parameters));
  const OutputFormat format = ChooseFormat(ResultKind::kGraph, name, request)
                                  .value_or(*FormatByAccept(ResultKind::kGraph, ""));
  Response response{.content_type = ContentType(format)};
  const std::unique_ptr<ResultWriter> writer = MakeWriter(format, ResultKind::kGraph, {});
  RETURN_IF_ERROR(writer->Write(ServiceDescription(EndpointIri(request)), &response.body));
  writer->Finish(&response.body);
  return response;
}

absl::StatusOr<Response> Answer(QueryService& service, const Request& request,
                                const QueryParameters& parameters) {
  if (request.method != "POST" && !parameters.Has("query")) {
    if (!parameters.Has("update")) return Describe(request, parameters);
    return absl::InvalidArgumentError("an update cannot be sent with " + request.method);
  }
  ASSIGN_OR_RETURN(const QueryRequest query, parameters.ToQueryRequest());
  ASSIGN_OR_RETURN(const std::string name, FormatName(parameters));
  ASSIGN_OR_RETURN(std::unique_ptr<QueryCursor> cursor, service.Start(query));
  const std::optional<OutputFormat> format = ChooseFormat(cursor->kind(), name, request);
  if (!format) {
    return TextResponse(406,
                        "the result of this query is not available in the format asked for; "
                        "choose from " +
                            DescribeFormats(cursor->kind()));
  }
  std::unique_ptr<ResultWriter> writer = MakeWriter(*format, cursor->kind(), cursor->variables());
  return Response{.content_type = ContentType(*format),
                  .source = std::make_unique<CursorBody>(std::move(cursor), std::move(writer))};
}

absl::StatusOr<Response> Explain(QueryService& service, const Request& /*request*/,
                                 const QueryParameters& parameters) {
  ASSIGN_OR_RETURN(QueryRequest query, parameters.ToQueryRequest());
  ASSIGN_OR_RETURN(const std::string flag, parameters.Single("analyze"));
  bool analyze = false;
  if (!flag.empty() && !absl::SimpleAtob(flag, &analyze)) {
    return absl::InvalidArgumentError(
        absl::StrCat("the parameter analyze must be true or false, not \"", flag, "\""));
  }
  query.mode = analyze ? QueryMode::kAnalyze : QueryMode::kExplain;
  ASSIGN_OR_RETURN(std::unique_ptr<QueryCursor> cursor, service.Start(query));
  return Response{.content_type = "application/json",
                  .source = std::make_unique<CursorBody>(std::move(cursor), nullptr)};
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

Response ExplainQuery(QueryService& service, const Request& request) {
  return Perform(Explain, service, request);
}

}  // namespace etesian::http
