#include "client/streamed_result.h"

#include <array>
#include <deque>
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
              static_cast<int>(TermKind::kLiteral) == v1::Term::LITERAL &&
              static_cast<int>(TermKind::kTriple) == v1::Term::TRIPLE);
static_assert(static_cast<int>(ResultKind::kSolutions) == v1::ResultHeader::SOLUTIONS &&
              static_cast<int>(ResultKind::kBoolean) == v1::ResultHeader::BOOLEAN &&
              static_cast<int>(ResultKind::kGraph) == v1::ResultHeader::GRAPH);

absl::Status NotUnderstood() {
  return absl::InternalError("the server sent a result that this client does not understand");
}

// The messages of one result.
class Messages {
 public:
  virtual ~Messages() = default;
  // Nothing if there was another message, and otherwise how the result has ended.
  virtual std::optional<absl::Status> Read(v1::QueryResponse* message) = 0;
  // Makes the end come soon.
  virtual void Cancel() {}
};

class OwnCall final : public Messages {
 public:
  OwnCall(std::unique_ptr<CallContext> context, std::unique_ptr<Reader> reader)
      : context_(std::move(context)), reader_(std::move(reader)) {}

  std::optional<absl::Status> Read(v1::QueryResponse* message) override {
    if (context_->Await([&] { return reader_->Read(message); })) return std::nullopt;
    return context_->Outcome(reader_->Finish());
  }
  void Cancel() override { context_->get()->TryCancel(); }

 private:
  const std::unique_ptr<CallContext> context_;
  const std::unique_ptr<Reader> reader_;
};

class PartOfBatch final : public Messages {
 public:
  // `first` has been read already.
  PartOfBatch(CallContext& context, grpc::ClientReader<v1::BatchResponse>& reader,
              v1::BatchResponse first)
      : context_(context), reader_(reader), latest_(std::move(first)) {}

  std::optional<absl::Status> Read(v1::QueryResponse* message) override {
    if (std::exchange(latest_given_, true)) {
      if (latest_.last()) return absl::OkStatus();
      if (!context_.Await([&] { return reader_.Read(&latest_); }))
        return absl::UnavailableError("the batch broke off within this result");
    }
    if (latest_.error_code() != 0)
      return absl::Status(static_cast<absl::StatusCode>(latest_.error_code()), latest_.error());
    message->Swap(latest_.mutable_result());
    return std::nullopt;
  }

 private:
  CallContext& context_;
  grpc::ClientReader<v1::BatchResponse>& reader_;
  v1::BatchResponse latest_;
  bool latest_given_ = false;
};

class StreamedResult final : public Result {
 public:
  explicit StreamedResult(std::unique_ptr<Messages> messages) : messages_(std::move(messages)) {}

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
    commit_ = header.commit();
    warnings_.assign(header.warnings().begin(), header.warnings().end());
    columns_.assign(header.columns().begin(), header.columns().end());
    return absl::OkStatus();
  }

  ResultKind kind() const override { return kind_; }
  const std::vector<std::string>& columns() const override { return columns_; }

  std::vector<std::string> warnings() const override { return warnings_; }
  uint64_t commit() const override { return commit_; }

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
    outcome_ = messages_->Read(&message_);
    return !outcome_;
  }

  bool FillBatch() {
    batch_.rows = message_.row_count();
    batch_.columns = columns_.size();
    batch_.terms.clear();
    parts_.clear();
    for (const v1::Term& term : message_.terms()) {
      if (!Convert(term, &batch_.terms.emplace_back())) return false;
    }
    return batch_.terms.size() == batch_.rows * batch_.columns;
  }

  bool Convert(const v1::Term& term, Term* out) {
    if (!v1::Term::Kind_IsValid(term.kind())) return false;
    *out = {static_cast<TermKind>(term.kind()), term.text(), term.datatype(), term.language(),
            term.direction()};
    if (term.kind() != v1::Term::TRIPLE) return true;
    Term* parts = parts_.emplace_back().data();
    out->parts = parts;
    return term.parts_size() == 3 && Convert(term.parts(0), parts) &&
           Convert(term.parts(1), parts + 1) && Convert(term.parts(2), parts + 2);
  }

  void Abandon(absl::Status reason) {
    messages_->Cancel();
    while (ReadMessage()) continue;  // gRPC gives the status only after the last message.
    outcome_ = std::move(reason);
  }

  const std::unique_ptr<Messages> messages_;
  v1::QueryResponse message_;
  bool first_unread_ = true;  // Whether the rows that came with the header are still to be given.
  std::optional<absl::Status> outcome_;
  ResultKind kind_ = ResultKind::kSolutions;
  std::vector<std::string> columns_;
  std::vector<std::string> warnings_;
  uint64_t commit_ = 0;
  Batch batch_;
  std::deque<std::array<Term, 3>> parts_;  // Of the triple terms of batch_.
};

}  // namespace

absl::StatusOr<std::unique_ptr<Result>> ReadResult(std::unique_ptr<CallContext> context,
                                                   std::unique_ptr<Reader> reader) {
  auto result = std::make_unique<StreamedResult>(
      std::make_unique<OwnCall>(std::move(context), std::move(reader)));
  if (absl::Status status = result->ReadHeader(); !status.ok()) return status;
  return result;
}

absl::Status ReadBatch(CallContext& context, grpc::ClientReader<v1::BatchResponse>& reader,
                       size_t queries, const BatchReader& read) {
  absl::Status status;
  size_t index = 0;
  for (v1::BatchResponse first; context.Await([&] { return reader.Read(&first); });) {
    if (!status.ok()) continue;
    if (first.index() != index || index == queries) {
      status = NotUnderstood();
    } else {
      StreamedResult result(
          std::make_unique<PartOfBatch>(context, reader, std::exchange(first, {})));
      const absl::Status begun = result.ReadHeader();
      status = read(index++, begun.ok() ? absl::StatusOr<Result*>(&result) : begun);
    }
    if (!status.ok()) context.get()->TryCancel();
  }
  status.Update(context.Outcome(reader.Finish()));
  return status.ok() && index < queries ? NotUnderstood() : status;
}

}  // namespace etesian::client
