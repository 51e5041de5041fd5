#include "transport/connection_watch.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <filesystem>
#include <functional>

#include "absl/strings/numbers.h"

namespace etesian::wire {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kLongestPause{1000};
constexpr int kSweepsPerTimeout = 6;

int LocalPort(int socket) {
  sockaddr_storage address{};
  socklen_t size = sizeof address;
  if (getsockname(socket, reinterpret_cast<sockaddr*>(&address), &size) != 0) return 0;
  if (address.ss_family == AF_INET) return ntohs(reinterpret_cast<sockaddr_in&>(address).sin_port);
  return address.ss_family == AF_INET6 ? ntohs(reinterpret_cast<sockaddr_in6&>(address).sin6_port)
                                       : 0;
}

void ForEachConnection(int port, const std::function<void(int socket, const tcp_info&)>& visit) {
  std::error_code error;
  for (std::filesystem::directory_iterator file("/proc/self/fd", error), end; !error && file != end;
       file.increment(error)) {
    int socket = 0;
    tcp_info info{};
    socklen_t size = sizeof info;
    if (absl::SimpleAtoi(file->path().filename().native(), &socket) && LocalPort(socket) == port &&
        getsockopt(socket, IPPROTO_TCP, TCP_INFO, &info, &size) == 0 &&
        info.tcpi_state != TCP_LISTEN) {
      visit(socket, info);
    }
  }
}

// Has the kernel ask for an acknowledgement whenever the connection has been idle for `interval`.
void ProbeWhenIdle(int socket, milliseconds interval) {
  int on = 0;
  socklen_t size = sizeof on;
  if (getsockopt(socket, SOL_SOCKET, SO_KEEPALIVE, &on, &size) != 0 || on != 0) return;
  on = 1;
  const int seconds = std::max<int>(1, interval.count() / 1000);
  setsockopt(socket, IPPROTO_TCP, TCP_KEEPIDLE, &seconds, sizeof seconds);
  setsockopt(socket, IPPROTO_TCP, TCP_KEEPINTVL, &seconds, sizeof seconds);
  setsockopt(socket, SOL_SOCKET, SO_KEEPALIVE, &on, sizeof on);
}

// The socket's owner sees its reads and writes fail, and closes it. Unsent data is then dropped.
void Break(int socket) {
  const linger reset = {.l_onoff = 1, .l_linger = 0};
  setsockopt(socket, SOL_SOCKET, SO_LINGER, &reset, sizeof reset);
  shutdown(socket, SHUT_RDWR);
}

}  // namespace

ConnectionWatch::ConnectionWatch(int port, milliseconds timeout) : port_(port), timeout_(timeout) {
  task_.Run([this] { Run(); });
}

void ConnectionWatch::Run() const {
  const milliseconds interval = timeout_ / kSweepsPerTimeout;
  const milliseconds pause = std::min(interval, kLongestPause);
  for (milliseconds since_sweep = pause;; since_sweep += pause) {
    const bool stopping = break_at_.load() <= Clock::now();
    if (!SleepFor(pause, stop_).ok()) return;
    if (!stopping && since_sweep < interval) continue;
    since_sweep = {};
    ForEachConnection(port_, [&](int socket, const tcp_info& info) {
      ProbeWhenIdle(socket, interval);
      // Probes of a peer whose buffer is full come minutes apart, so time alone does not tell.
      const bool asked = info.tcpi_probes >= 2 || info.tcpi_retransmits >= 2;
      if (stopping || (asked && milliseconds(info.tcpi_last_ack_recv) > timeout_)) Break(socket);
    });
  }
}

}  // namespace etesian::wire
