// The only file that includes Beast and Asio, which are slow to compile.

#include "master/http/server.h"

#include <boost/asio/dispatch.hpp>
#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/ssl.hpp>
#include <boost/asio/steady_timer.hpp>
#include <boost/asio/strand.hpp>
#include <boost/asio/write.hpp>
#include <boost/beast/http/basic_parser.hpp>
#include <boost/beast/http/status.hpp>

#include <algorithm>
#include <array>
#include <atomic>
#include <exception>
#include <limits>
#include <mutex>
#include <optional>
#include <shared_mutex>
#include <string_view>
#include <thread>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "master/http/fields.h"
#include "master/http/request_body.h"
#include "master/http/response_encoder.h"
#include "rdf/allocator.h"
#include "rdf/status_macros.h"

namespace etesian::http {
namespace {

namespace asio = boost::asio;
namespace wire = boost::beast::http;
using asio::ip::tcp;
using boost::system::error_code;
using Text = boost::beast::string_view;
using Clock = std::chrono::steady_clock;
using Strand = asio::strand<asio::io_context::executor_type>;
using Socket = asio::basic_stream_socket<tcp, Strand>;

// A body is held back until it ends or reaches this size. Up to there, an error gets its status.
constexpr size_t kChunkBytes = 256 << 10;
// A source that gives little gets this many reads before other connections have their turn.
constexpr int kReadsPerTurn = 64;
// Closing a socket with unread input resets it, which can destroy our last response on its way.
constexpr std::chrono::seconds kDrainTime(5);

// A body is held until it has this size, so that a slow sender of a small one holds no thread.
constexpr size_t kStreamedBodyBytes = 4 << 20;

constexpr std::string_view kContinue = "HTTP/1.1 100 Continue\r\n\r\n";

// Fills in a Request. Beast's own message type throws on a header of more than 64 KiB.
class RequestParser final : public wire::basic_parser<true> {
 public:
  explicit RequestParser(const ServerOptions& options) : head_room_(options.max_head_bytes) {
    header_limit(options.max_head_bytes);
    body_limit(std::numeric_limits<uint64_t>::max());  // It depends on the route.

    eager(true);
  }

  Request request;
  bool http_1_0 = false;
  bool continue_considered = false;
  std::optional<bool> may_stream;  // Once it is screened.

 private:
  void on_request_impl(wire::verb, Text method, Text target, int version, error_code&) override {
    request.method = method;
    http_1_0 = version < 11;
    const size_t mark = std::min(target.find('?'), target.size());
    request.query = target.substr(std::min(mark + 1, target.size()));
    Text path = target.substr(0, mark);
    // Clients that take us for a proxy send a whole URL.
    if (const size_t scheme = path.find("://"); scheme != Text::npos && !path.starts_with('/')) {
      path.remove_prefix(std::min(path.find('/', scheme + 3), path.size()));
    }
    request.path = path;
  }

  void on_field_impl(wire::field, Text name, Text value, error_code& error) override {
    if (is_header_done()) return;  // A trailer.
    head_room_ -= static_cast<int64_t>(name.size() + value.size());
    if (head_room_ < 0) error = wire::error::header_limit;
    request.headers.emplace_back(absl::AsciiStrToLower({name.data(), name.size()}), value);
  }

  size_t on_body_impl(Text bytes, error_code&) override {
    request.body.append(bytes.data(), bytes.size());
    return bytes.size();
  }

  size_t on_chunk_body_impl(uint64_t, Text bytes, error_code& error) override {
    return on_body_impl(bytes, error);
  }

  void on_response_impl(int, Text, int, error_code&) override {}
  void on_header_impl(error_code&) override {}
  void on_body_init_impl(const boost::optional<uint64_t>&, error_code&) override {}
  void on_chunk_header_impl(uint64_t, Text, error_code&) override {}
  void on_finish_impl(error_code&) override {}

  int64_t head_room_;
};

// Calls `function`, and makes an exception the failure of one request instead of the process.
template <typename Function>
auto Guarded(const Function& function) -> decltype(function()) {
  try {
    return function();
  } catch (const std::exception& error) {
    return absl::InternalError(absl::StrCat("internal error: ", error.what()));
  }
}

Response Refusal(error_code error, const ServerOptions& options) {
  if (error == wire::error::header_limit) {
    return TextResponse(431, absl::StrCat("the URL and headers are over the limit of ",
                                          options.max_head_bytes, " bytes; use POST"));
  }
  return TextResponse(400, "malformed HTTP request: " + error.message());
}

// What the connections of a server share. Wake-ups hold it too, and may outlive the server.
struct Shared {
  ServerOptions options;
  Handler handler;
  std::optional<asio::ssl::context> tls;
  std::shared_mutex mutex;         // Guards `io`.
  asio::io_context* io = nullptr;  // Null once the server stops.
};

// One client. Everything runs on the socket's strand. A read is pending even while we answer, which
// is how a disconnect is noticed.
class Connection : public std::enable_shared_from_this<Connection> {
 public:
  Connection(Socket socket, std::shared_ptr<Shared> shared)
      : shared_(std::move(shared)), socket_(std::move(socket)), timer_(socket_.get_executor()) {}

  Connection(const Connection&) = delete;
  ~Connection() { EndUpload(); }

  void Start() {
    asio::dispatch(socket_.get_executor(), [this, self = shared_from_this()] {
      error_code ignored;
      socket_.set_option(tcp::no_delay(true), ignored);

      NoteProgress();
      WatchDeadline();
      if (!shared_->tls) return Read();
      tls_.emplace(socket_, *shared_->tls)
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
    bool waiting = false;  // For the source.
    bool writing = false;
    std::shared_ptr<void> stop_handle;
  };

  // Calls `operation` with the stream that carries HTTP.
  template <typename Operation>
  void OnStream(Operation operation) {
    tls_ ? operation(*tls_) : operation(socket_);
  }

  void Read() {
    if (reading_ || upload_full_ || !socket_.is_open()) return;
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
    request.tls = tls_.has_value();
    if (!error && parser_->is_header_done() && !parser_->chunked() &&
        !request.Header("transfer-encoding").empty())
      error = wire::error::bad_transfer_encoding;
    ClientTerms terms{.head_only = request.method == "HEAD", .http_1_0 = parser_->http_1_0};
    if (error) return StartReply(Refusal(error, shared_->options), terms);
    if (!parser_->is_header_done()) return;
    terms.keep_alive = parser_->is_done() && parser_->keep_alive();
    if (std::optional<Response> refusal = Screen()) return StartReply(*std::move(refusal), terms);
    if (!parser_->is_done()) {
      if (!*parser_->may_stream || request.body.size() < kStreamedBodyBytes) return InviteBody();
      request.upload = upload_ = std::make_shared<Upload>();
      Feed({});
    }
    terms.gzip = AcceptsGzip(request.Header("accept-encoding"));
    auto response = Guarded([&]() -> absl::StatusOr<Response> {
      std::optional<Response> refusal;
      // The readers of RDF undo gzip themselves, as they go.
      if (!*parser_->may_stream) refusal = DecodeBody(&request, shared_->options.max_body_bytes);
      return refusal ? *std::move(refusal) : shared_->handler(request);
    });
    StartReply(response.ok() ? *std::move(response) : ErrorResponse(response.status()), terms);
  }

  std::optional<Response> Screen() {
    const ServerOptions& options = shared_->options;
    const uint64_t size =
        std::max<uint64_t>(parser_->content_length().value_or(0), parser_->request.body.size());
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

  void StartReply(Response response, ClientTerms terms) {
    if (!upload_) parser_.reset();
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
      const auto state = Guarded([&] { return response.source->Read(&response.body); });
      if (!state.ok()) {
        if (reply_->encoder.started()) return false;
        Response failure = ErrorResponse(state.status());
        failure.headers.insert(failure.headers.end(), response.headers.begin(),
                               response.headers.end());
        response = std::move(failure);
      } else if (*state == BodySource::State::kEnd) {
        std::exchange(response.source, nullptr)->Amend(&response);
      } else if (*state == BodySource::State::kWait) {
        response.source->NotifyWhenReady(Suspend());
      }
    }
    return true;
  }

  // Returns what has `action` called on the strand. That is safe on any thread at any time.
  std::function<void()> Waker(void (*action)(Connection&)) {
    return [shared = shared_, weak = weak_from_this(), action] {
      const std::shared_lock lock(shared->mutex);
      if (shared->io == nullptr) return;
      asio::post(*shared->io, [weak, action] {
        const std::shared_ptr<Connection> self = weak.lock();
        if (self) asio::dispatch(self->timer_.get_executor(), [self, action] { action(*self); });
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
    if (draining_) {
      EndUpload();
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
      const bool client_waits = reply_ && !reply_->writing && (!upload_ || upload_full_);
      if (client_waits) NoteProgress();

      Clock::now() >= deadline_ ? Close() : WatchDeadline();
    });
  }

  void Close() {
    error_code ignored;
    socket_.close(ignored);
    timer_.cancel();
    EndUpload();
    if (reply_) reply_->response.source.reset();
  }

  const std::shared_ptr<Shared> shared_;
  Socket socket_;
  std::optional<asio::ssl::stream<Socket&>> tls_;
  asio::basic_waitable_timer<Clock, asio::wait_traits<Clock>, Strand> timer_;
  Clock::time_point deadline_;
  std::array<char, 16 << 10> read_buffer_;
  std::string input_;  // Received and not yet parsed.
  std::optional<RequestParser> parser_;
  std::optional<Reply> reply_;
  std::shared_ptr<Upload> upload_;                     // While its body is still coming.
  std::shared_ptr<std::atomic<bool>> source_stopped_;  // Of the latest reply that streams.
  bool upload_full_ = false;
  bool inviting_ = false;
  bool reading_ = false;
  bool input_ended_ = false;
  bool reset_on_close_ = false;
  bool draining_ = false;  // The last response is out, and input is dropped.
};

absl::Status UseKeys(const TlsOptions& options, asio::ssl::context& context) {
  SSL_CTX_set_min_proto_version(context.native_handle(), TLS1_2_VERSION);
  error_code error;
  context.use_certificate_chain(asio::buffer(options.certificate), error);
  if (!error) context.use_private_key(asio::buffer(options.key), asio::ssl::context::pem, error);
  if (!error && SSL_CTX_check_private_key(context.native_handle()) == 1) return absl::OkStatus();
  return absl::InvalidArgumentError("cannot use --tls-cert and --tls-key: " +
                                    (error ? error.message() : "they are not a pair"));
}

class AsioServer final : public Server {
 public:
  AsioServer(ServerOptions options, Handler handler) {
    shared_->options = std::move(options);
    shared_->handler = std::move(handler);
    SetContext(&io_);
  }

  ~AsioServer() override {
    SetContext(nullptr);
    io_.stop();
    for (std::thread& thread : threads_) thread.join();
  }

  absl::Status SetUpTls() {
    if (!shared_->options.tls.enabled()) return absl::OkStatus();
    return UseKeys(shared_->options.tls, shared_->tls.emplace(asio::ssl::context::tls_server));
  }

  absl::Status Listen() {
    const std::string& address = shared_->options.address;
    const size_t colon = address.rfind(':');
    uint32_t port = 0;
    if (colon == 0 || colon == std::string::npos ||
        !absl::SimpleAtoi(address.substr(colon + 1), &port) || port > 65535) {
      return absl::InvalidArgumentError(
          absl::StrCat("the HTTP address \"", address, "\" is not of the form HOST:PORT"));
    }
    std::string host = address.substr(0, colon);
    if (host.starts_with('[') && host.ends_with(']')) host = host.substr(1, host.size() - 2);

    error_code error;
    const auto found = tcp::resolver(io_).resolve(host, std::to_string(port),
                                                  tcp::resolver::numeric_service, error);
    if (!error) acceptor_.open(found.begin()->endpoint().protocol(), error);
    if (!error) acceptor_.set_option(tcp::acceptor::reuse_address(true), error);
    if (!error) acceptor_.bind(found.begin()->endpoint(), error);
    if (!error) acceptor_.listen(tcp::acceptor::max_listen_connections, error);
    if (error) {
      return absl::UnavailableError(absl::StrCat("cannot listen for HTTP on ", address, ": ",
                                                 error.message(), "; choose another with --http"));
    }
    address_ = absl::StrCat(address.substr(0, colon + 1), acceptor_.local_endpoint().port());

    Accept();
    uint32_t threads = shared_->options.threads;
    if (threads == 0) threads = std::max(4U, std::thread::hardware_concurrency());

    while (threads_.size() < threads) threads_.emplace_back([this] { Serve(); });
    return absl::OkStatus();
  }

  std::string address() const override { return address_; }

 private:
  void SetContext(asio::io_context* io) {
    const std::lock_guard lock(shared_->mutex);
    shared_->io = io;
  }

  void Serve() {
    while (!io_.stopped()) {
      while (io_.run_one_for(kFreedMemoryKept) > 0) {
      }
      ReleaseThreadMemory();
      io_.run_one();
    }
  }

  void Accept() {
    acceptor_.async_accept(asio::make_strand(io_), [this](error_code error, Socket socket) {
      if (error) {
        // Out of descriptors, most likely, and trying again at once would spin.
        pause_.expires_after(std::chrono::milliseconds(50));
        pause_.async_wait([this](error_code) { Accept(); });
        return;
      }
      Accept();
      std::make_shared<Connection>(std::move(socket), shared_)->Start();
    });
  }

  const std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
  asio::io_context io_;  // Its pending handlers own the connections.
  tcp::acceptor acceptor_{io_};
  asio::steady_timer pause_{io_};
  std::string address_;
  std::vector<std::thread> threads_;
};

}  // namespace

absl::Status CheckTls(const TlsOptions& tls) {
  if (!tls.enabled()) return absl::OkStatus();
  asio::ssl::context context(asio::ssl::context::tls_server);
  return UseKeys(tls, context);
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(ServerOptions options, Handler handler) {
  auto server = std::make_unique<AsioServer>(std::move(options), std::move(handler));
  RETURN_IF_ERROR(server->SetUpTls());
  RETURN_IF_ERROR(server->Listen());
  return server;
}

}  // namespace etesian::http
