#include "master/rpc/cursor_calls.h"

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <mutex>
#include <string>
#include <utility>

#include "rdf/status_macros.h"
#include "rdf/text_view.h"
#include "worker/log.h"
#include "worker/wire/channel.h"

namespace etesian {
namespace {

// Well under the 4 MiB that gRPC clients accept by default.
constexpr size_t kMessageBytes = 1 << 20;
constexpr size_t kTermFramingBytes = 16;

static_assert(static_cast<int>(TermKind::kNone) == v1::Term::UNBOUND &&
              static_cast<int>(TermKind::kBlank) == v1::Term::BLANK_NODE &&
              static_cast<int>(TermKind::kIri) == v1::Term::IRI &&
              static_cast<int>(TermKind::kLiteral) == v1::Term::LITERAL);

void DescribeResult(const QueryCursor& cursor, v1::ResultHeader* header) {
  header->set_query_id(cursor.id());
  switch (cursor.kind()) {
    case ResultKind::kSolutions:
      header->set_kind(v1::ResultHeader::SOLUTIONS);
      for (const std::string& variable : cursor.variables()) header->add_columns(variable);
      break;
    case ResultKind::kBoolean:
      header->set_kind(v1::ResultHeader::BOOLEAN);
      break;
    case ResultKind::kGraph:
      header->set_kind(v1::ResultHeader::GRAPH);
      for (const char* name : {"subject", "predicate", "object"}) header->add_columns(name);
      if (cursor.variables().size() > 3) header->add_columns("graph");
      break;
  }
}

// Returns a bound on the bytes that the row adds to the message.
size_t AddRow(const RowBlock& block, size_t row, v1::QueryResponse* message) {
  size_t bytes = 0;
  for (const TermColumn& column : block.columns) {
    const TermView& term = column.terms[row];
    v1::Term* proto = message->add_terms();
    proto->set_kind(static_cast<v1::Term::Kind>(term.kind));
    if (!term.text.empty()) proto->mutable_text()->assign(term.text);
    if (!term.datatype.empty()) proto->mutable_datatype()->assign(term.datatype);
    if (!term.language.empty()) proto->mutable_language()->assign(term.language);
    bytes += term.text.size() + term.datatype.size() + term.language.size() + kTermFramingBytes;
  }
  message->set_row_count(message->row_count() + 1);
  return bytes;
}

// It lives until gRPC is done with it and no wake-up refers to it.
template <typename Reactor, typename Cursor = QueryCursor>
class CursorCall : public Reactor,
                   public std::enable_shared_from_this<CursorCall<Reactor, Cursor>> {
 public:
  explicit CursorCall(Scheduler& turns) : turns_(turns) {}

  Reactor* Begin(absl::StatusOr<std::unique_ptr<Cursor>> cursor) {
    self_ = this->shared_from_this();
    if (!cursor.ok()) {
      this->Finish(wire::ToGrpc(cursor.status()));
      return this;
    }
    cursor_ = *std::move(cursor);
    stop_handle_ = cursor_->OnStop([weak = this->weak_from_this()](const absl::Status& reason) {
      if (const auto self = weak.lock())
        self->turns_.Submit([self, reason] { self->LetGo(reason); });
    });
    Turn();
    return this;
  }

 protected:
  // Takes one step. After a step that has nothing to wait for, it must call Wake.
  virtual absl::Status Step() = 0;

  // A wake-up may come after the server has gone, and then finds the call gone too.
  std::function<void()> Waker() {
    return [weak = this->weak_from_this()] {
      if (const auto self = weak.lock()) self->Wake();
    };
  }

  void Wake() {
    turns_.Submit([self = this->shared_from_this()] { self->Turn(); });
  }

  // The cursor goes first, since the master may go once the call has finished.
  void End(const absl::Status& outcome) {
    cursor_ = nullptr;
    this->Finish(wire::ToGrpc(outcome));
  }

  void Written(bool ok) {
    if (!ok) abandoned_ = true;
    writing_ = false;
    Wake();
  }

  std::unique_ptr<Cursor> cursor_;
  RowBlock block_;
  std::atomic<bool> writing_ = false;
  std::atomic<bool> abandoned_ = false;

 private:
  void Turn() {
    const std::lock_guard lock(mutex_);
    if (writing_) return;
    if (!stopped_.ok()) End(std::exchange(stopped_, absl::OkStatus()));
    if (cursor_ == nullptr) return;
    const absl::Status status = abandoned_ ? absl::CancelledError("the client has gone") : Step();
    if (!status.ok()) End(status);
  }

  // A client that has stopped reading must not keep alive a request that has been stopped. It
  // learns the reason if it reads on.
  void LetGo(const absl::Status& reason) {
    const std::lock_guard lock(mutex_);
    if (cursor_ == nullptr || !writing_) return;
    cursor_ = nullptr;
    stopped_ = reason;
  }

  void OnCancel() override {
    abandoned_ = true;
    Wake();
  }

  void OnDone() override { const auto last = std::move(self_); }

  Scheduler& turns_;
  std::mutex mutex_;
  std::shared_ptr<CursorCall> self_;
  std::shared_ptr<void> stop_handle_;
  absl::Status stopped_;
};

class RowsCall final : public CursorCall<grpc::ServerWriteReactor<v1::QueryResponse>> {
 public:
  using CursorCall::CursorCall;

 private:
  absl::Status Step() override {
    if (ended_) {
      End(absl::OkStatus());
      return absl::OkStatus();
    }
    if (row_ == block_.rows) {
      block_.rows = row_ = 0;
      ASSIGN_OR_RETURN(const QueryCursor::State state, cursor_->Next(&block_));
      if (state == QueryCursor::State::kWait) {
        cursor_->NotifyWhenReady(Waker());
        return absl::OkStatus();
      }
      ended_ = state == QueryCursor::State::kEnd;
      if (ended_ && header_sent_) return Step();
    }
    message_.Clear();
    // The header waits for the first rows, so that a small answer is one message.
    if (!std::exchange(header_sent_, true)) DescribeResult(*cursor_, message_.mutable_header());
    for (size_t bytes = 0; row_ < block_.rows && bytes < kMessageBytes; ++row_)
      bytes += AddRow(block_, row_, &message_);
    writing_ = true;
    StartWrite(&message_);
    return absl::OkStatus();
  }

  void OnWriteDone(bool ok) override { Written(ok); }

  v1::QueryResponse message_;
  size_t row_ = 0;
  bool header_sent_ = false;
  bool ended_ = false;
};

class ExplainCall final : public CursorCall<grpc::ServerUnaryReactor> {
 public:
  ExplainCall(std::string* json, Scheduler& turns) : CursorCall(turns), json_(json) {}

 private:
  absl::Status Step() override {
    ASSIGN_OR_RETURN(const QueryCursor::State state, cursor_->Next(&block_));
    if (state == QueryCursor::State::kEnd) {
      *json_ = cursor_->Explanation();
      End(absl::OkStatus());
    } else {
      state == QueryCursor::State::kWait ? cursor_->NotifyWhenReady(Waker()) : Wake();
    }
    return absl::OkStatus();
  }

  std::string* const json_;
};

class MessageAnswer final : public BatchAnswer {
 public:
  explicit MessageAnswer(const QueryCursor& cursor) {
    DescribeResult(cursor, messages.emplace_back().mutable_header());
  }

  absl::Status Write(const RowBlock& block) override {
    // What a term takes as an object, beyond its text.
    constexpr size_t kTermObjectBytes = 96;
    for (size_t row = 0; row < block.rows; ++row) {
      if (in_last_ >= kMessageBytes) {
        messages.emplace_back();
        in_last_ = 0;
      }
      const size_t bytes = AddRow(block, row, &messages.back());
      in_last_ += bytes;
      bytes_ += bytes + block.columns.size() * kTermObjectBytes;
    }
    return absl::OkStatus();
  }

  size_t bytes() const override { return bytes_; }

  std::deque<v1::QueryResponse> messages;

 private:
  size_t in_last_ = 0;
  size_t bytes_ = 0;
};

class BatchCall final
    : public CursorCall<grpc::ServerWriteReactor<v1::BatchResponse>, BatchCursor> {
 public:
  BatchCall(bool explains, Scheduler& turns) : CursorCall(turns), explains_(explains) {}

 private:
  absl::Status Step() override {
    message_.Clear();
    if (pending_.empty()) {
      BatchCursor::Outcome outcome;
      ASSIGN_OR_RETURN(const BatchCursor::State state, cursor_->Next(&outcome));
      if (state == BatchCursor::State::kWait) {
        cursor_->NotifyWhenReady(Waker());
        return absl::OkStatus();
      }
      if (state == BatchCursor::State::kEnd && !std::exchange(explains_, false)) {
        End(absl::OkStatus());
        return absl::OkStatus();
      }
      if (state == BatchCursor::State::kEnd) {
        message_.set_explanation(cursor_->Explanation());
      } else if (outcome.ok()) {
        pending_ = std::move(static_cast<MessageAnswer&>(**outcome).messages);
      } else {
        message_.set_error_code(outcome.status().raw_code());
        message_.set_error(AsUtf8(ToStd(outcome.status().message())));
      }
    }
    if (!pending_.empty()) {
      *message_.mutable_result() = std::move(pending_.front());
      pending_.pop_front();
    }
    message_.set_index(pending_.empty() ? index_++ : index_);
    message_.set_last(pending_.empty());
    writing_ = true;
    StartWrite(&message_);
    return absl::OkStatus();
  }

  void OnWriteDone(bool ok) override { Written(ok); }

  bool explains_;
  uint32_t index_ = 0;
  std::deque<v1::QueryResponse> pending_;
  v1::BatchResponse message_;
};

}  // namespace

grpc::ServerWriteReactor<v1::QueryResponse>* StreamRows(
    absl::StatusOr<std::unique_ptr<QueryCursor>> cursor, Scheduler& turns) {
  return std::make_shared<RowsCall>(turns)->Begin(std::move(cursor));
}

grpc::ServerUnaryReactor* ReturnExplanation(absl::StatusOr<std::unique_ptr<QueryCursor>> cursor,
                                            std::string* json, Scheduler& turns) {
  return std::make_shared<ExplainCall>(json, turns)->Begin(std::move(cursor));
}

BatchCursor::Outcome MakeMessageAnswer(const QueryCursor& cursor) {
  return std::make_unique<MessageAnswer>(cursor);
}

grpc::ServerWriteReactor<v1::BatchResponse>* StreamBatch(
    absl::StatusOr<std::unique_ptr<BatchCursor>> cursor, bool explains, Scheduler& turns) {
  return std::make_shared<BatchCall>(explains, turns)->Begin(std::move(cursor));
}

}  // namespace etesian
