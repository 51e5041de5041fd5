#include "api/rpc/cursor_calls.h"

#include <atomic>
#include <deque>
#include <functional>
#include <memory>
#include <string>
#include <utility>

#include "rdf/language.h"
#include "rdf/triple_term.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "runtime/utf8.h"
#include "transport/channel.h"
#include "transport/queued_call.h"

namespace etesian {
namespace {

// Well under the 4 MiB that gRPC clients accept by default.
constexpr size_t kMessageBytes = 1 << 20;
constexpr size_t kTermFramingBytes = 16;

static_assert(static_cast<int>(TermKind::kNone) == v1::Term::UNBOUND &&
              static_cast<int>(TermKind::kBlank) == v1::Term::BLANK_NODE &&
              static_cast<int>(TermKind::kIri) == v1::Term::IRI &&
              static_cast<int>(TermKind::kLiteral) == v1::Term::LITERAL &&
              static_cast<int>(TermKind::kTriple) == v1::Term::TRIPLE);

void DescribeResult(const QueryCursor& cursor, v1::ResultHeader* header) {
  header->set_query_id(cursor.id());
  header->set_commit(cursor.commit());
  for (const std::string& warning : cursor.warnings()) header->add_warnings(warning);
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

// These two return a bound on the bytes that they add to the message.
size_t PutTerm(const TermView& term, v1::Term* proto) {
  proto->set_kind(static_cast<v1::Term::Kind>(term.kind));
  size_t bytes = kTermFramingBytes;
  if (term.kind == TermKind::kTriple) {
    for (const TermView& part : PartsOf(term)) bytes += PutTerm(part, proto->add_parts());
    return bytes;
  }
  if (!term.text.empty()) proto->mutable_text()->assign(term.text);
  if (!term.datatype.empty()) proto->mutable_datatype()->assign(term.datatype);
  if (!term.language.empty()) {
    proto->mutable_language()->assign(TagOf(term.language));
    proto->mutable_direction()->assign(DirectionOf(term.language));
  }
  return bytes + term.text.size() + term.datatype.size() + term.language.size();
}

size_t AddRow(const RowBlock& block, size_t row, v1::QueryResponse* message) {
  size_t bytes = 0;
  for (const TermColumn& column : block.columns) {
    const TermView& term = column.terms[row];
    v1::Term* proto = message->add_terms();
    bytes += PutTerm(term, proto);
    if (term.kind != TermKind::kTriple) continue;
    proto->set_text(ToNTriples(term));
    bytes += proto->text().size();
  }
  message->set_row_count(message->row_count() + 1);
  return bytes;
}

// It lives until the call is done, and no turn or write is left.
template <typename Responder, typename Cursor = QueryCursor>
class CursorCall : public std::enable_shared_from_this<CursorCall<Responder, Cursor>> {
 public:
  explicit CursorCall(CursorReading<Responder, Cursor> reading) : reading_(std::move(reading)) {}
  virtual ~CursorCall() = default;

  std::function<void()> Begin() {
    const auto self = this->shared_from_this();
    reading_.turns.Submit([self] { self->Open(); });
    // After its end, a call has nothing left to abandon.
    return [self] {
      self->abandoned_ = true;
      self->Wake();
    };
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
    reading_.turns.Submit([self = this->shared_from_this()] { self->Turn(); });
  }

  // The cursor goes first, since the master may go once the call has finished.
  void End(const absl::Status& outcome) {
    cursor_ = nullptr;
    Finish(*reading_.responder, wire::ToGrpc(outcome),
           wire::Tag([self = this->shared_from_this()](bool) {}));
  }

  virtual void Finish(Responder& responder, const grpc::Status& status, void* tag) = 0;

  template <typename Message>
  void Write(const Message& message) {
    writing_ = true;
    reading_.responder->Write(message, wire::Tag([self = this->shared_from_this()](bool ok) {
                                if (!ok) self->abandoned_ = true;
                                self->writing_ = false;
                                self->Wake();
                              }));
  }

  std::unique_ptr<Cursor> cursor_;
  RowBlock block_;

 private:
  void Open() {
    absl::StatusOr<std::unique_ptr<Cursor>> cursor = reading_.open();
    MutexLock lock(mutex_);
    if (!cursor.ok()) return End(cursor.status());
    cursor_ = *std::move(cursor);
    stop_handle_ = cursor_->OnStop([weak = this->weak_from_this()](const absl::Status& reason) {
      if (const auto self = weak.lock())
        self->reading_.turns.Submit([self, reason] { self->LetGo(reason); });
    });
    lock.unlock();
    Turn();
  }

  void Turn() {
    const MutexLock lock(mutex_);
    if (writing_) return;
    if (!stopped_.ok()) End(std::exchange(stopped_, absl::OkStatus()));
    if (cursor_ == nullptr) return;
    const absl::Status status = abandoned_ ? absl::CancelledError("the client has gone") : Step();
    if (!status.ok()) End(status);
  }

  // A client that has stopped reading must not keep alive a request that has been stopped. It
  // learns the reason if it reads on.
  void LetGo(const absl::Status& reason) {
    const MutexLock lock(mutex_);
    if (cursor_ == nullptr || !writing_) return;
    cursor_ = nullptr;
    stopped_ = reason;
  }

  const CursorReading<Responder, Cursor> reading_;
  std::atomic<bool> writing_ = false;
  std::atomic<bool> abandoned_ = false;
  Mutex mutex_;
  StopHandle stop_handle_ ABSL_GUARDED_BY(mutex_);
  absl::Status stopped_ ABSL_GUARDED_BY(mutex_);
};

template <typename Message, typename Cursor>
class StreamingCall : public CursorCall<grpc::ServerAsyncWriter<Message>, Cursor> {
 public:
  using CursorCall<grpc::ServerAsyncWriter<Message>, Cursor>::CursorCall;

 private:
  void Finish(grpc::ServerAsyncWriter<Message>& responder, const grpc::Status& status,
              void* tag) override {
    responder.Finish(status, tag);
  }
};

class RowsCall final : public StreamingCall<v1::QueryResponse, QueryCursor> {
 public:
  using StreamingCall::StreamingCall;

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
    Write(message_);
    return absl::OkStatus();
  }

  v1::QueryResponse message_;
  size_t row_ = 0;
  bool header_sent_ = false;
  bool ended_ = false;
};

class ExplainCall final : public CursorCall<grpc::ServerAsyncResponseWriter<v1::ExplainResponse>> {
 public:
  using CursorCall::CursorCall;

 private:
  absl::Status Step() override {
    ASSIGN_OR_RETURN(const QueryCursor::State state, cursor_->Next(&block_));
    if (state == QueryCursor::State::kEnd) {
      message_.set_json(cursor_->Explanation());
      End(absl::OkStatus());
    } else {
      state == QueryCursor::State::kWait ? cursor_->NotifyWhenReady(Waker()) : Wake();
    }
    return absl::OkStatus();
  }

  void Finish(grpc::ServerAsyncResponseWriter<v1::ExplainResponse>& responder,
              const grpc::Status& status, void* tag) override {
    responder.Finish(message_, status, tag);
  }

  v1::ExplainResponse message_;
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

class BatchCall final : public StreamingCall<v1::BatchResponse, BatchCursor> {
 public:
  BatchCall(CursorReading<grpc::ServerAsyncWriter<v1::BatchResponse>, BatchCursor> reading,
            bool explains)
      : StreamingCall(std::move(reading)), explains_(explains) {}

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
    Write(message_);
    return absl::OkStatus();
  }

  bool explains_;
  uint32_t index_ = 0;
  std::deque<v1::QueryResponse> pending_;
  v1::BatchResponse message_;
};

}  // namespace

std::function<void()> StreamRows(
    CursorReading<grpc::ServerAsyncWriter<v1::QueryResponse>, QueryCursor> reading) {
  return std::make_shared<RowsCall>(std::move(reading))->Begin();
}

std::function<void()> ReturnExplanation(
    CursorReading<grpc::ServerAsyncResponseWriter<v1::ExplainResponse>, QueryCursor> reading) {
  return std::make_shared<ExplainCall>(std::move(reading))->Begin();
}

BatchCursor::Outcome MakeMessageAnswer(const QueryCursor& cursor) {
  return std::make_unique<MessageAnswer>(cursor);
}

std::function<void()> StreamBatch(
    CursorReading<grpc::ServerAsyncWriter<v1::BatchResponse>, BatchCursor> reading, bool explains) {
  return std::make_shared<BatchCall>(std::move(reading), explains)->Begin();
}

}  // namespace etesian
