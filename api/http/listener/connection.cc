#include "api/http/listener/connection.h"

#include <boost/asio/post.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/http/status.hpp>

#include <algorithm>
#include <array>
#include <limits>
#include <string_view>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "api/http/listener/request_memory.h"
#include "api/http/listener/request_parser.h"
#include "api/http/request_body.h"
#include "api/http/response_encoder.h"
#include "transport/http/fields.h"

namespace etesian::http {
namespace {

// A source that gives little gets this many reads before other connections have their turn.
constexpr int kReadsPerTurn = 64;
// Closing a socket with unread input resets it, which can destroy our last response on its way.
constexpr std::chrono::seconds kDrainTime(5);

// A body is held until it has this size, so that a slow sender of a small one holds no thread.
constexpr size_t kStreamedBodyBytes = 4 << 20;

constexpr std::string_view kContinue = "HTTP/1.1 100 Continue\r\n\r\n";

Response Refusal(error_code error, const ServerOptions& options) {
  if (error == wire::error::header_limit) {
    return TextResponse(431, absl::StrCat("the URL and headers are over the limit of ",
                                          options.max_head_bytes, " bytes; use POST"));
  }
  return TextResponse(400, "malformed HTTP request: " + error.message());
}

// One client. Everything runs on its loop's thread. A read is pending even while we answer, which
// is how a disconnect is noticed.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Socket socket, Loop& loop, std::shared_ptr<Shared> shared)
      : shared_(std::move(shared)),
        loop_(loop),
        socket_(std::move(socket)),
        timer_(socket_.get_executor()) {
    ++loop_.connections;
  }

  Connection(const Connection&) = delete;
  ~Connection() {
    EndUpload();
    SetBusy(false);
    --loop_.connections;
  }

  void Start(std::shared_ptr<asio::ssl::context> tls) {
    tls_context_ = std::move(tls);
    asio::post(loop_.io, [this, self = shared_from_this()] {
      error_code ignored;
      socket_.set_option(tcp::no_delay(true), ignored);

      NoteProgress();
      WatchDeadline();
      if (tls_context_ == nullptr) return Read();
      tls_.emplace(socket_, *tls_context_)
          .async_handshake(asio::ssl::stream_base::server,
                           [this, self](error_code error) { error ? Close() : Read(); });
    });
  }

 private:
  // A response on its way.
  struct Reply {
    Reply(Response first, ClientTerms terms, const Fields* headers)
        : response(std::move(first)), encoder(terms, headers) {}

    Response response;  // Its body fills while `frame` drains.
    ResponseEncoder encoder;
    Frame frame;
    bool begun = false;    // Whether the source has stopped waiting once.
    bool waiting = false;  // For the source.
    bool writing = false;
    StopHandle stop_handle;
  };

  // Calls `operation` with the stream that carries HTTP.
  template <typename Operation>
  void OnStream(Operation operation) {
    tls_ ? operation(*tls_) : operation(socket_);
  }

  void Read() {
    if (reading_ || upload_full_ || WaitsForMemory() || !socket_.is_open()) return;
    if (input_ended_) {
      // A client that only shut down its sending side still gets an answer that is already whole.
      if (!reply_ || reply_->response.source) Close();
      return;
    }
    if (reply_ && input_.size() > shared_->options.max_head_bytes) return;
    reading_ = true;
    const auto received = [this, self = shared_from_this()](error_code error, size_t size) {
      reading_ = false;
      if (error) input_ended_ = true;
      if (!draining_ && socket_.is_open()) {
        const MemoryScope scope(memory_ ? memory_->pool() : nullptr);
        input_.append(read_buffer_.data(), size);
        if (!reply_ || upload_) Parse();
      }
      Read();
    };
    OnStream([&](auto& stream) { stream.async_read_some(asio::buffer(read_buffer_), received); });
  }

  // Starts the reply if the input completes a request.
  void Parse() {
    NoteProgress();
    if (!parser_) {
      input_.erase(0, input_.find_first_not_of("\r\n"));  // Some clients end a body with a newline.
      if (input_.empty()) return;
      parser_.emplace(shared_->options);
      SetBusy(true);
    }
    error_code error;
    while (!error && !input_.empty() && !parser_->is_done()) {
      input_.erase(0, parser_->put(asio::buffer(std::as_const(input_)), error));
    }
    if (error == wire::error::need_more) {
      error = {};
      if (input_.size() > shared_->options.max_head_bytes) error = wire::error::header_limit;
    }
    if (upload_) return Feed(error);
    Request& request = parser_->request;
    if (!CountMemory()) return;
    request.tls = tls_.has_value();
    if (!error && parser_->is_header_done() && !parser_->chunked() &&
        !request.Header("transfer-encoding").empty())
      error = wire::error::bad_transfer_encoding;
    ClientTerms terms{.head_only = request.method == "HEAD", .http_1_0 = parser_->http_1_0};
    if (error) return StartReply(Refusal(error, shared_->options), terms);
    if (!parser_->is_header_done()) return;
    if (!parser_->HasSoundHost())
      return StartReply(
          TextResponse(400,
                       "malformed HTTP request: it needs one Host header, of the form HOST[:PORT]"),
          terms);
    terms.keep_alive = parser_->is_done() && parser_->keep_alive() && shared_->keeps_alive;
    if (std::optional<Response> refusal = Screen()) return StartReply(*std::move(refusal), terms);
    if (!parser_->is_done()) {
      if (!*parser_->may_stream && memory_) memory_->Queue(BodyBytes());
      if (!*parser_->may_stream ||
          request.body.size() < BufferBytes(kStreamedBodyBytes, /*share=*/32))
        return InviteBody();
      request.upload = upload_ = std::make_shared<Upload>();
      Feed({});
    }
    terms.gzip = AcceptsGzip(request.Header("accept-encoding"));
    // A few kilobytes of gzip can be many megabytes.
    if (!request.body.empty() && !request.Header("content-encoding").empty()) OpenPool();
    const MemoryScope scope(memory_ ? memory_->pool() : nullptr);
    loop_.in_handler = true;
    auto response = Guarded([&]() -> absl::StatusOr<Response> {
      std::optional<Response> refusal;
      // The readers of RDF undo gzip themselves, as they go.
      if (!*parser_->may_stream) refusal = DecodeBody(&request, shared_->options.max_body_bytes);
      if (!refusal && memory_) {
        const absl::Status room = memory_->CheckRoomToHandle(request.body.size());
        if (!room.ok()) refusal = NoMemoryFor(request, *parser_->may_stream, room);
      }
      return refusal ? *std::move(refusal) : shared_->handler(request);
    });
    loop_.in_handler = false;
    StartReply(response.ok() ? *std::move(response) : ErrorResponse(response.status()), terms);
  }

  uint64_t BodyBytes() const {
    return std::max<uint64_t>(parser_->content_length().value_or(0), parser_->request.body.size());
  }

  bool WaitsForMemory() const { return memory_ && memory_->waiting(); }

  void OpenPool() {
    if (memory_ || shared_->options.memory == nullptr) return;
    memory_.emplace(*shared_->options.memory, Waker([](Connection& self) {
      self.NoteProgress();
      if (self.memory_) self.CountMemory();
      self.Read();
    }));
  }

  // Gives a request that has become large a pool. False if it has been refused memory.
  bool CountMemory() {
    if (input_.size() + parser_->request.body.size() >= RequestMemory::kLarge) OpenPool();
    if (!memory_ || !memory_->pool()->failed()) return true;
    const absl::Status error = memory_->pool()->status();
    if (upload_) {
      upload_->End(error);
    } else if (!reply_) {
      StartReply(NoMemoryFor(parser_->request, parser_->may_stream.value_or(false), error),
                 {.http_1_0 = parser_->http_1_0});
    }
    return false;
  }

  std::optional<Response> Screen() {
    const ServerOptions& options = shared_->options;
    const uint64_t size = BodyBytes();
    if (!parser_->may_stream) {
      Screening screening;
      if (options.screen && (size > 0 || parser_->chunked()))
        screening = options.screen(parser_->request);
      if (screening.refusal) return std::move(screening.refusal);
      parser_->may_stream = screening.may_stream;
    }
    if (!*parser_->may_stream && size > options.max_body_bytes)
      return BodyTooLarge(options.max_body_bytes);
    return std::nullopt;
  }

  // Passes on what has come of a streamed body, and stops reading while its reader is behind.
  void Feed(error_code error) {
    upload_full_ =
        !upload_->Push(std::exchange(parser_->request.body, {}), Waker([](Connection& self) {
                         self.upload_full_ = false;
                         self.NoteProgress();
                         self.Read();
                       }));
    if (!error && !parser_->is_done()) return;
    upload_->End(error ? absl::InvalidArgumentError("malformed HTTP request: " + error.message())
                       : absl::OkStatus());
    EndUpload();
  }

  void EndUpload() {
    if (upload_)
      std::exchange(upload_, nullptr)->End(absl::CancelledError("the upload was cut off"));
    upload_full_ = false;
    memory_.reset();
  }

  void InviteBody() {
    if (!parser_->is_header_done() || std::exchange(parser_->continue_considered, true)) return;
    if (parser_->http_1_0) return;
    if (!absl::EqualsIgnoreCase(parser_->request.Header("expect"), "100-continue")) return;

    inviting_ = true;
    const auto sent = [this, self = shared_from_this()](error_code error, size_t) {
      inviting_ = false;
      if (error) return Close();
      if (reply_) Advance();
    };
    OnStream([&](auto& stream) { asio::async_write(stream, asio::buffer(kContinue), sent); });
  }

  void DropRequest() {
    parser_.reset();
    if (!memory_) return;
    memory_.reset();
    input_.shrink_to_fit();
  }

  void StartReply(Response response, ClientTerms terms) {
    if (!upload_) DropRequest();
    reply_.emplace(std::move(response), terms, &shared_->options.headers);
    Advance();
  }

  // Sends what is ready, and meanwhile makes the next chunk.
  void Advance() {
    while (socket_.is_open() && !inviting_) {
      if (!Fill()) return Close();
      const Response& response = reply_->response;
      const size_t worth_sending = reply_->encoder.started() ? 1 : kChunkBytes;
      if (reply_->writing || (response.source && response.body.size() < worth_sending)) return;
      Write();
    }
  }

  // Reads the source until it ends, waits or has given a chunk. False if it fails in mid-stream.
  bool Fill() {
    Response& response = reply_->response;
    for (int reads = 0; response.source && !reply_->waiting && response.body.size() < kChunkBytes;
         ++reads) {
      if (reads == kReadsPerTurn) {
        Suspend()();
        break;
      }
      const auto state = ReadSource(&response, &reply_->begun, !reply_->encoder.started());
      if (!state.ok()) return false;
      if (*state == BodySource::State::kWait) response.source->NotifyWhenReady(Suspend());
    }
    return true;
  }

  // Returns what has `action` called on the loop. That is safe on any thread at any time.
  std::function<void()> Waker(void (*action)(Connection&)) {
    return [shared = shared_, &io = loop_.io, weak = weak_from_this(), action] {
      const SharedLock lock(shared->mutex);
      if (shared->stopped) return;
      asio::post(io, [weak, action] {
        if (const std::shared_ptr<Connection> self = weak.lock()) action(*self);
      });
    };
  }

  // Leaves the source alone until the result is called.
  std::function<void()> Suspend() {
    reply_->waiting = true;
    return Waker([](Connection& self) {
      if (!self.reply_) return;  // The answer to a HEAD ends without its source.
      self.reply_->waiting = false;
      self.Advance();
    });
  }

  void Write() {
    Response& response = reply_->response;
    const bool whole = !response.source;
    const Text reason = wire::obsolete_reason(static_cast<wire::status>(response.status));
    // However an unfinished stream comes to be closed, the client must see an error.
    if (!whole) ResetOnClose(true);
    if (!whole && !reply_->encoder.started()) WatchSource();
    reply_->encoder.Encode(&response, reason, whole, &reply_->frame);
    if (reply_->encoder.head_only()) response.source.reset();

    const Frame& frame = reply_->frame;
    const std::array<asio::const_buffer, 3> buffers = {
        asio::buffer(frame.prefix), asio::buffer(frame.payload), asio::buffer(frame.suffix)};
    // Asio's default would stop after every 64 KiB.
    const auto all_at_once = [this](error_code error, size_t) {
      NoteProgress();
      return error ? 0 : std::numeric_limits<size_t>::max();
    };
    reply_->writing = true;
    const auto written = [this, self = shared_from_this(), last = !response.source](
                             error_code error, size_t) {
      reply_->writing = false;
      if (error || !socket_.is_open()) return Close();
      last ? FinishReply() : Advance();
    };
    OnStream([&](auto& stream) { asio::async_write(stream, buffers, all_at_once, written); });
  }

  // A client that has stopped reading must not keep alive a request that has been stopped.
  void WatchSource() {
    const auto give_up = Waker([](Connection& self) {
      if (self.reply_ && self.reply_->response.source && self.reply_->writing &&
          *self.source_stopped_)
        self.Close();
    });
    source_stopped_ = std::make_shared<std::atomic<bool>>(false);
    reply_->stop_handle =
        reply_->response.source->OnStop([stopped = source_stopped_, give_up](const absl::Status&) {
          *stopped = true;
          give_up();
        });
  }

  void FinishReply() {
    ResetOnClose(false);
    draining_ = !reply_->encoder.keep_alive();
    reply_.reset();
    SetBusy(false);
    if (draining_) {
      EndUpload();
      input_ = std::string();
      error_code ignored;
      if (tls_) {
        tls_->async_shutdown([self = shared_from_this()](error_code) {});
      } else {
        socket_.shutdown(Socket::shutdown_send, ignored);
      }
      deadline_ = Clock::now() + kDrainTime;
      WatchDeadline();
    } else {
      Parse();
    }
    Read();
  }

  void SetBusy(bool busy) {
    if (std::exchange(busy_, busy) != busy) loop_.busy += busy ? 1 : -1;
  }

  void ResetOnClose(bool reset) {
    if (std::exchange(reset_on_close_, reset) == reset) return;
    error_code ignored;
    socket_.set_option(Socket::linger(reset, 0), ignored);
  }

  void NoteProgress() { deadline_ = Clock::now() + shared_->options.client_timeout; }

  // The timer is not moved with every request; it looks at the deadline when it fires.
  void WatchDeadline() {
    timer_.expires_at(deadline_);
    timer_.async_wait([this, self = shared_from_this()](error_code cancelled) {
      if (cancelled || !socket_.is_open()) return;
      const bool client_waits =
          WaitsForMemory() || (reply_ && !reply_->writing && (!upload_ || upload_full_));
      if (client_waits) NoteProgress();

      Clock::now() >= deadline_ ? Close() : WatchDeadline();
    });
  }

  void Close() {
    error_code ignored;
    socket_.close(ignored);
    timer_.cancel();
    SetBusy(false);
    EndUpload();
    if (reply_) reply_->response.source.reset();
  }

  const std::shared_ptr<Shared> shared_;
  Loop& loop_;
  Socket socket_;
  std::shared_ptr<asio::ssl::context> tls_context_;
  std::optional<asio::ssl::stream<Socket&>> tls_;
  asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Socket::executor_type> timer_;
  Clock::time_point deadline_;
  std::array<char, 16 << 10> read_buffer_;
  std::string input_;  // Received and not yet parsed.
  std::optional<RequestParser> parser_;
  std::optional<RequestMemory> memory_;  // Only beside `parser_`.
  std::optional<Reply> reply_;
  std::shared_ptr<Upload> upload_;                     // While its body is still coming.
  std::shared_ptr<std::atomic<bool>> source_stopped_;  // Of the latest reply that streams.
  bool busy_ = false;
  bool upload_full_ = false;
  bool inviting_ = false;
  bool reading_ = false;
  bool input_ended_ = false;
  bool reset_on_close_ = false;
  bool draining_ = false;  // The last response is out, and input is dropped.
};

}  // namespace

void ServeConnection(Socket socket, Loop& loop, std::shared_ptr<Shared> shared,
                     std::shared_ptr<asio::ssl::context> tls) {
  std::make_shared<Connection>(std::move(socket), loop, std::move(shared))->Start(std::move(tls));
}

}  // namespace etesian::http
