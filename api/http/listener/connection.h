#pragma once

// Only this folder includes Beast and Asio, which are slow to compile.

#include <boost/asio/io_context.hpp>
#include <boost/asio/ip/tcp.hpp>
#include <boost/asio/ssl/context.hpp>

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>

#include "api/http/server.h"
#include "runtime/mutex.h"

namespace etesian::http {

namespace asio = boost::asio;
using asio::ip::tcp;
using Socket = asio::basic_stream_socket<tcp, asio::io_context::executor_type>;

// What the connections of a server share. Wake-ups hold it too, and may outlive the server.
struct Shared {
  ServerOptions options;
  Handler handler;
  std::atomic<bool> keeps_alive = true;
  SharedMutex mutex;
  bool stopped ABSL_GUARDED_BY(mutex) = false;
};

// One thread's connections. Were they all threads', every request would wake a second thread to
// watch the sockets meanwhile, which takes as long as a small query.
struct Loop {
  std::atomic<uint32_t> connections = 0;
  std::atomic<int> busy = 0;  // Those between the start of a request and the end of its reply.
  std::atomic<bool> in_handler = false;
  asio::io_context io{/*concurrency_hint=*/1};  // Its pending handlers own the connections.
};

// Answers the requests that come on `socket`, which is of `loop`, until it closes. `tls` may be
// null.
void ServeConnection(Socket socket, Loop& loop, std::shared_ptr<Shared> shared,
                     std::shared_ptr<asio::ssl::context> tls);

}  // namespace etesian::http
