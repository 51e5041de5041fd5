#include "api/http/server.h"

#include <boost/asio/executor_work_guard.hpp>
#include <boost/asio/post.hpp>
#include <boost/asio/steady_timer.hpp>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "api/http/listener/connection.h"
#include "runtime/memory/allocator.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "runtime/task_group.h"

namespace etesian::http {
namespace {

using boost::system::error_code;

absl::Status UseKeys(const TlsKeys& options, asio::ssl::context& context) {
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
  }

  ~AsioServer() override {
    {
      const ExclusiveLock lock(shared_->mutex);
      shared_->stopped = true;
    }
    io_.stop();
    for (Loop& loop : loops_) loop.io.stop();
    threads_.Join();
  }

  // Takes the latest keys. Connections that are open keep theirs.
  absl::Status SetUpTls() {
    const std::shared_ptr<const TlsKeys> keys = shared_->options.tls.keys.Get();
    if (std::exchange(keys_, keys) == keys || keys->certificate.empty()) return absl::OkStatus();
    auto context = std::make_shared<asio::ssl::context>(asio::ssl::context::tls_server);
    RETURN_IF_ERROR(UseKeys(*keys, *context));
    tls_ = std::move(context);
    return absl::OkStatus();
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
    protocol_ = acceptor_.local_endpoint().protocol();
    address_ = absl::StrCat(address.substr(0, colon + 1), acceptor_.local_endpoint().port());

    // There are more than cores, so that a query which is slow to plan seldom shares its thread.
    const uint32_t threads = shared_->options.threads;
    loops_.resize(threads != 0 ? threads : std::clamp(2 * ThreadCount(0), 16U, 64U));
    // A loop opens its descriptors with its first socket or timer, and would throw if none were
    // left.
    for (Loop& loop : loops_) {
      const asio::steady_timer first(loop.io);
    }
    for (Loop& loop : loops_) threads_.Run([&loop] { Run(loop.io); });
    Accept();
    threads_.Run([this] { io_.run(); });
    return absl::OkStatus();
  }

  std::string address() const override { return address_; }
  void EndKeepAlive() override { shared_->keeps_alive = false; }

  void Drain(Clock::time_point deadline) override {
    // A connection that has just been accepted has yet to bring its request.
    constexpr std::chrono::milliseconds kTimeToSend{100};
    asio::post(io_, [this] {
      error_code ignored;
      acceptor_.close(ignored);
    });
    const auto is_busy = [](const Loop& loop) { return loop.busy > 0; };
    do {
      SleepFor(kTimeToSend, {}).IgnoreError();
    } while (std::ranges::any_of(loops_, is_busy) && Clock::now() < deadline);
  }

 private:
  static void Run(asio::io_context& io) {
    const auto even_when_idle = asio::make_work_guard(io);
    while (io.run_one() > 0) {
      while (io.run_for(kFreedMemoryKept) > 0) {
      }
      ReleaseThreadMemory();
    }
  }

  void HandOver(tcp::socket accepted) {
    Loop& loop = *std::ranges::min_element(loops_, {}, [](const Loop& each) {
      return std::pair(each.in_handler.load(), each.connections.load());
    });
    error_code error;
    const int descriptor = accepted.release(error);
    if (error) return;
    Socket socket(loop.io);
    socket.assign(protocol_, descriptor, error);
    if (error) return void(close(descriptor));
    SetUpTls().IgnoreError();  // Whoever sets keys has checked them.
    ServeConnection(std::move(socket), loop, shared_, tls_);
  }

  void Accept() {
    acceptor_.async_accept([this](error_code error, tcp::socket socket) {
      if (error && !acceptor_.is_open()) return;
      if (error) {
        // Out of descriptors, most likely, and trying again at once would spin.
        pause_.expires_after(std::chrono::milliseconds(50));
        pause_.async_wait([this](error_code) { Accept(); });
        return;
      }
      HandOver(std::move(socket));
      Accept();
    });
  }

  const std::shared_ptr<Shared> shared_ = std::make_shared<Shared>();
  std::shared_ptr<const TlsKeys> keys_;
  std::shared_ptr<asio::ssl::context> tls_;
  std::deque<Loop> loops_;
  asio::io_context io_;  // For accepting.
  tcp protocol_ = tcp::v4();
  tcp::acceptor acceptor_{io_};
  asio::steady_timer pause_{io_};
  std::string address_;
  TaskGroup threads_;
};

}  // namespace

absl::StatusOr<absl::Time> CheckTls(const TlsKeys& keys) {
  if (keys.certificate.empty()) return absl::InfiniteFuture();
  asio::ssl::context context(asio::ssl::context::tls_server);
  RETURN_IF_ERROR(UseKeys(keys, context));
  std::tm expiry{};
  ASN1_TIME_to_tm(X509_get0_notAfter(SSL_CTX_get0_certificate(context.native_handle())), &expiry);
  return absl::FromTM(expiry, absl::UTCTimeZone());
}

absl::StatusOr<std::unique_ptr<Server>> Server::Start(ServerOptions options, Handler handler) {
  auto server = std::make_unique<AsioServer>(std::move(options), std::move(handler));
  RETURN_IF_ERROR(server->SetUpTls());
  RETURN_IF_ERROR(server->Listen());
  return server;
}

}  // namespace etesian::http
