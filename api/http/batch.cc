#include "api/http/batch.h"

#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "api/http/conditions.h"
#include "api/http/query_parameters.h"
#include "boost/json/parse.hpp"
#include "master/service/json_text.h"
#include "rdf/read/encoding.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "runtime/utf8.h"

namespace etesian::http {
namespace {

absl::StatusOr<std::vector<std::string>> QueriesIn(std::string_view bytes) {
  const auto refuse = [](const std::string& cause) {
    return absl::InvalidArgumentError(cause + R"(; send {"queries": ["SELECT …", …]})");
  };
  ASSIGN_OR_RETURN(const std::string body, DecodeText("the body", bytes, ""));
  boost::json::error_code error;
  const boost::json::value document = boost::json::parse(body, error);
  if (error) return refuse("the body is not JSON (" + error.message() + ")");
  const boost::json::object* object = document.if_object();
  const boost::json::value* list = object != nullptr ? object->if_contains("queries") : nullptr;
  if (list == nullptr || !list->is_array()) return refuse("the body has no array of queries");
  if (object->size() > 1)
    return refuse("the body has other members than queries, and options go in the URL");
  std::vector<std::string> queries;
  for (const boost::json::value& query : list->get_array()) {
    if (!query.is_string())
      return refuse(absl::StrCat("queries[", queries.size(), "] is not a string"));
    queries.emplace_back(query.get_string());
  }
  return queries;
}

// A graph is given as solutions of ?subject, ?predicate and ?object.
absl::StatusOr<std::unique_ptr<BatchAnswer>> MakeJsonAnswer(const QueryCursor& cursor) {
  return std::make_unique<TextAnswer>(
      cursor.kind() == ResultKind::kBoolean
          ? ResultWriter::ForBoolean(ResultFormat::kJson)
          : ResultWriter::ForSolutions(ResultFormat::kJson, cursor.variables()));
}

class BatchBody final : public BodySource {
 public:
  BatchBody(std::unique_ptr<BatchCursor> cursor, bool explains)
      : cursor_(std::move(cursor)), explains_(explains) {}

  absl::StatusOr<State> Read(std::string* out) override {
    if (pieces_.empty()) {
      BatchCursor::Outcome outcome;
      ASSIGN_OR_RETURN(const BatchCursor::State state, cursor_->Next(&outcome));
      if (state == BatchCursor::State::kWait) return State::kWait;
      const bool ended = state == BatchCursor::State::kEnd;
      if (explains_) {
        absl::StrAppend(out, cursor_->Explanation(), "\n");
        return State::kEnd;
      }
      if (!std::exchange(begun_, true)) {
        *out += "{\"results\":[\n";
      } else if (!ended) {
        *out += ',';
      }
      if (ended) {
        *out += "]}\n";
        return State::kEnd;
      }
      if (outcome.ok()) {
        pieces_ = std::move(static_cast<TextAnswer&>(**outcome).pieces());
      } else {
        pieces_ = {JsonText({{"error", AsUtf8(ToStd(outcome.status().message()))}}) + '\n'};
      }
    }
    out->empty() ? out->swap(pieces_.front()) : void(*out += pieces_.front());
    pieces_.pop_front();
    return State::kMore;
  }

  void NotifyWhenReady(std::function<void()> ready) override {
    cursor_->NotifyWhenReady(std::move(ready));
  }
  StopHandle OnStop(const StopAction& action) override { return cursor_->OnStop(action); }

 private:
  const std::unique_ptr<BatchCursor> cursor_;
  const bool explains_;
  bool begun_ = false;
  std::deque<std::string> pieces_;
};

}  // namespace

absl::StatusOr<Response> AnswerBatch(QueryService& service, const Request& request) {
  const QueryParameters parameters = QueryParameters::OfUrl(request);
  RETURN_IF_ERROR(parameters.Allow({"default-graph-uri", "named-graph-uri", "planner", "version",
                                    "timeout", "sharing", "explain", "analyze"}));
  BatchRequest batch{.make_answer = MakeJsonAnswer};
  ASSIGN_OR_RETURN(batch.queries, QueriesIn(request.body));
  ASSIGN_OR_RETURN(batch.options, parameters.QueryOptions());
  ASSIGN_OR_RETURN(batch.sharing, parameters.Single("sharing"));
  ASSIGN_OR_RETURN(const QueryMode mode, parameters.Mode());
  batch.options.mode = mode;
  ASSIGN_OR_RETURN(std::unique_ptr<BatchCursor> cursor, service.StartBatch(std::move(batch)));
  Fields headers = {{"Etesian-Query-Id", absl::StrCat(cursor->id())}};
  AddCommitHeaders(cursor->commit(), &headers);
  return Response{
      .content_type = "application/json",
      .source = std::make_unique<BatchBody>(std::move(cursor), mode != QueryMode::kAnswer),
      .headers = std::move(headers)};
}

}  // namespace etesian::http
