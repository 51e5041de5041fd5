#include "api/http/responses.h"

#include <functional>
#include <memory>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "absl/strings/str_cat.h"
#include "api/http/conditions.h"
#include "master/service/json_text.h"
#include "runtime/status_macros.h"
#include "runtime/utf8.h"

namespace etesian::http {
namespace {

class CursorBody final : public BodySource {
 public:
  CursorBody(std::unique_ptr<QueryCursor> cursor, std::unique_ptr<ResultWriter> writer)
      : cursor_(std::move(cursor)), writer_(std::move(writer)) {}

  absl::StatusOr<State> Read(std::string* out) override {
    ASSIGN_OR_RETURN(const QueryCursor::State state,
                     writer_ ? cursor_->NextText(*writer_, &block_, out) : cursor_->Next(&block_));
    if (state == QueryCursor::State::kWait) return State::kWait;
    if (state == QueryCursor::State::kRows) return State::kMore;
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
  StopHandle OnStop(const StopAction& action) override { return cursor_->OnStop(action); }
  void CompleteHead(Response* response) override {
    AddCommitHeaders(CommitId{cursor_->commit()}, &response->headers);
  }

 private:
  std::unique_ptr<QueryCursor> cursor_;
  std::unique_ptr<ResultWriter> writer_;
  RowBlock block_;
};

std::string ToJson(const WriteReport& report) {
  boost::json::object out{{"commit", static_cast<uint64_t>(report.commit.commit)},
                          {"added", report.commit.added},
                          {"removed", report.commit.removed}};
  if (report.freed_terms) out["freed_terms"] = *report.freed_terms;
  const SkippedStatements& skipped = report.load.skipped;
  if (report.load.documents > 0) out["statements"] = report.load.statements;
  if (skipped.count > 0) {
    out["skipped"] = skipped.count;
    out["skipped_examples"] = boost::json::array(skipped.examples.begin(), skipped.examples.end());
  }
  if (!report.warnings.empty())
    out["warnings"] = boost::json::array(report.warnings.begin(), report.warnings.end());
  return JsonText(out) + '\n';
}

Response ToResponse(const absl::StatusOr<WriteReport>& report) {
  constexpr int kPreconditionFailed = 412;
  constexpr int kInsufficientStorage = 507;
  if (report.ok()) {
    Response response{200, "application/json", ToJson(*report)};
    AddCommitHeaders(report->commit.commit, &response.headers);
    return response;
  }
  Response refusal = ErrorResponse(report.status());
  if (absl::IsResourceExhausted(report.status())) refusal.status = kInsufficientStorage;
  if (IsUnmetPrecondition(report.status())) refusal.status = kPreconditionFailed;
  return refusal;
}

class WriteBody final : public BodySource {
 public:
  WriteBody(std::unique_ptr<PendingWrite> write,
            std::function<void(const WriteReport&, Response*)> adjust,
            std::vector<std::string> warnings)
      : write_(std::move(write)), adjust_(std::move(adjust)), warnings_(std::move(warnings)) {}

  absl::StatusOr<State> Read(std::string*) override {
    return write_->Outcome() ? State::kEnd : State::kWait;
  }
  void NotifyWhenReady(std::function<void()> ready) override {
    write_->NotifyWhenReady(std::move(ready));
  }

  void Amend(Response* response) override {
    absl::StatusOr<WriteReport> report = *write_->Outcome();
    for (size_t i = 0; report.ok() && i < warnings_.size(); ++i)
      report->warnings.push_back(AsUtf8(warnings_[i]));
    Response whole = ToResponse(report);
    if (report.ok() && adjust_) adjust_(*report, &whole);
    whole.headers.insert(whole.headers.end(), response->headers.begin(), response->headers.end());
    *response = std::move(whole);
  }

 private:
  const std::unique_ptr<PendingWrite> write_;
  const std::function<void(const WriteReport&, Response*)> adjust_;
  const std::vector<std::string> warnings_;
};

}  // namespace

Response CursorResponse(std::string content_type, std::unique_ptr<QueryCursor> cursor,
                        std::unique_ptr<ResultWriter> writer) {
  Fields headers = {{"Etesian-Query-Id", absl::StrCat(cursor->id())}};
  for (std::string& warning : cursor->warnings())
    headers.emplace_back("Etesian-Warning", std::move(warning));
  return {.content_type = std::move(content_type),
          .source = std::make_unique<CursorBody>(std::move(cursor), std::move(writer)),
          .headers = std::move(headers)};
}

absl::StatusOr<Response> WriteResponse(QueryService& service, const Request& request,
                                       WriteRequest write,
                                       std::function<void(const WriteReport&, Response*)> adjust,
                                       std::vector<std::string> warnings) {
  ASSIGN_OR_RETURN(const Precondition condition, PreconditionOf(request));
  std::visit([&](auto& kind) { kind.precondition = condition; }, write);
  ASSIGN_OR_RETURN(std::unique_ptr<PendingWrite> pending, service.Write(std::move(write)));
  return Response{.source = std::make_unique<WriteBody>(std::move(pending), std::move(adjust),
                                                        std::move(warnings))};
}

}  // namespace etesian::http
