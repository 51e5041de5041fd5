#include "client/streamed_result.h"

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <vector>

namespace etesian::client {
namespace {

using Reader = grpc::ClientReader<v1::QueryResponse>;

static_assert(static_cast<int>(TermKind::kUnbound) == v1::Term::UNBOUND &&
              static_cast<int>(TermKind::kBlank) == v1::Term::BLANK_NODE &&
              static_cast<int>(TermKind::kIri) == v1::Term::IRI &&
              static_cast<int>(TermKind::kLiteral) == v1::Term::LITERAL);
static_assert(static_cast<int>(ResultKind::kSolutions) == v1::ResultHeader::SOLUTIONS &&
              static_cast<int>(ResultKind::kBoolean) == v1::ResultHeader::BOOLEAN &&
              static_cast<int>(ResultKind::kGraph) == v1::ResultHeader::GRAPH);

absl::Status NotUnderstood() {
  return absl::InternalError("the server sent a result that this client does not understand");
}

class StreamedResult final : public Result {
 public:
  StreamedResult(std::unique_ptr<grpc::ClientContext> context, std::unique_ptr<Reader> reader)
      : context_(std::move(context)), reader_(std::move(reader)) {}

  ~StreamedResult() override {
    if (!outcome_) Abandon(absl::CancelledError());
  }

  absl::Status ReadHeader() {
    if (!ReadMessage()) return outcome_->ok() ? NotUnderstood() : *outcome_;
    const v1::ResultHeader& header = message_.header();
    if (!message_.has_header() || !v1::ResultHeader::Kind_IsValid(header.kind())) {
      return NotUnderstood();
    }
    kind_ = static_cast<ResultKind>(header.kind());
    columns_.assign(header.columns().begin(), header.columns().end());
    return absl::OkStatus();
  }

  ResultKind kind() const override { return kind_; }
  const std::vector<std::string>& columns() const override { return columns_; }

  absl::StatusOr<const Batch*> Next() override {
    while (!outcome_ && (std::exchange(first_unread_, false) || ReadMessage())) {
      if (!FillBatch()) {
        Abandon(NotUnderstood());
      } else if (batch_.rows > 0) {
        return &batch_;
      }
    }
    if (!outcome_->ok()) return *outcome_;
    return nullptr;
  }

 private:
  bool ReadMessage() {
    if (reader_->Read(&message_)) return true;
    outcome_ = FromGrpc(reader_->Finish());
    return false;
  }

  bool FillBatch() {
    batch_.rows = message_.row_count();
    batch_.columns = columns_.size();
    batch_.terms.clear();
    for (const v1::Term& term : message_.terms()) {
      if (!v1::Term::Kind_IsValid(term.kind())) return false;
      batch_.terms.push_back(
          {static_cast<TermKind>(term.kind()), term.text(), term.datatype(), term.language()});
    }
    return batch_.terms.size() == batch_.rows * batch_.columns;
  }

  void Abandon(absl::Status reason) {
    context_->TryCancel();
    while (ReadMessage()) continue;  // gRPC gives the status only after the last message.
    outcome_ = std::move(reason);
  }

  const std::unique_ptr<grpc::ClientContext> context_;
  const std::unique_ptr<Reader> reader_;
  v1::QueryResponse message_;
  bool first_unread_ = true;  // Whether the rows that came with the header are still to be given.
  std::optional<absl::Status> outcome_;
  ResultKind kind_ = ResultKind::kSolutions;
  std::vector<std::string> columns_;
  Batch batch_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Result>> ReadResult(std::unique_ptr<grpc::ClientContext> context,
                                                   std::unique_ptr<Reader> reader) {
  auto result = std::make_unique<StreamedResult>(std::move(context), std::move(reader));
  if (absl::Status status = result->ReadHeader(); !status.ok()) return status;
  return result;
}

}  // namespace etesian::client
