#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "api/http/message.h"
#include "runtime/memory/budget.h"
#include "transport/cluster_access.h"

namespace etesian::http {

// Called on the server's threads, for several requests at once. It must not wait for anything: an
// answer that takes time comes from a BodySource.
using Handler = std::function<Response(const Request&)>;

// What is decided from the head of a request, before its body is taken.
struct Screening {
  std::optional<Response> refusal;
  bool may_stream = false;  // Whether a large body may come as Request::upload, and have any size.
};

struct ServerOptions {
  std::string address = "127.0.0.1:0";  // HOST:PORT. Port 0 takes a free port.
  uint32_t threads = 0;                 // 0 for two a core, from 16 to 64.
  uint32_t max_head_bytes = 4 << 20;    // The request line and headers together.
  size_t max_body_bytes = 64 << 20;     // As sent, and again once decompressed.
  // How long a client may go without sending or taking bytes when it is its turn.
  std::chrono::milliseconds client_timeout = std::chrono::minutes(5);
  Fields headers;                                   // Added to every response.
  std::function<Screening(const Request&)> screen;  // For a request with a body. May be null.
  TlsOptions tls;
  const MemoryBudget* memory = nullptr;  // For large requests. It outlives the server.
};

// When the certificate expires, or never if there is none. Fails unless its key goes with it.
absl::StatusOr<absl::Time> CheckTls(const TlsKeys& keys);

// An asynchronous HTTP/1.1 server. It takes care of framing, keep-alive, HEAD, Expect and gzip.
// Destroying it closes every connection and destroys every BodySource.
class Server {
 public:
  static absl::StatusOr<std::unique_ptr<Server>> Start(ServerOptions options, Handler handler);

  virtual ~Server() = default;

  // HOST:PORT as served, with its actual port.
  virtual std::string address() const = 0;

  // From now on each reply closes its connection.
  virtual void EndKeepAlive() = 0;

  // Takes no more connections, and waits until no request is under way, or for `deadline`.
  virtual void Drain(Clock::time_point deadline) = 0;
};

}  // namespace etesian::http
