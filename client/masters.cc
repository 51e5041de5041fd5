#include "client/masters.h"

#include <algorithm>
#include <chrono>

#include "absl/strings/str_split.h"

namespace etesian::client {
namespace {

Masters::Master Open(const std::string& address, const ConnectOptions& options) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);  // One literal may be larger than any limit.
  // A web proxy named in the environment is seldom the way to a database.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  // The watchdog notices a silent master. These two notice a dead connection to a live one: data
  // must be acknowledged within the timeout, and a rare ping is such data.
  const Seconds patience(std::clamp(options.patience_seconds, 0.1, 1e6));
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, 10 * 60 * 1000);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, static_cast<int>(1000 * patience.count()));
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  if (!options.tls_server_name.empty()) arguments.SetSslTargetNameOverride(options.tls_server_name);
  const auto credentials = options.tls
                               ? grpc::SslCredentials({.pem_root_certs = options.tls_authority})
                               : grpc::InsecureChannelCredentials();
  const auto channel = grpc::CreateCustomChannel(address, credentials, arguments);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  const auto connect = [=] { return grpc::CreateCustomChannel(address, credentials, arguments); };
  return {channel, v1::Etesian::NewStub(channel),
          std::make_shared<Watchdog>(channel, connect, patience)};
}

bool CanReach(grpc::Channel& channel) {
  constexpr std::chrono::seconds kTimeToConnect{2};
  const auto until = std::chrono::system_clock::now() + kTimeToConnect;
  // gRPC notices that an idle connection has closed only while a thread waits on it.
  channel.WaitForStateChange(GRPC_CHANNEL_READY, std::chrono::system_clock::now());
  while (true) {
    const grpc_connectivity_state state = channel.GetState(/*try_to_connect=*/true);
    if (state == GRPC_CHANNEL_READY) return true;
    if (state == GRPC_CHANNEL_TRANSIENT_FAILURE || !channel.WaitForStateChange(state, until))
      return false;
  }
}

}  // namespace

Masters::Masters(const std::string& addresses, const ConnectOptions& options) {
  // gRPC's own names of targets have commas too.
  if (addresses.starts_with("ipv4:") || addresses.starts_with("ipv6:") ||
      addresses.starts_with("unix")) {
    masters_.push_back(Open(addresses, options));
    return;
  }
  for (const absl::string_view address : absl::StrSplit(addresses, ','))
    masters_.push_back(Open(std::string(address), options));
}

const Masters::Master& Masters::Choose() {
  const size_t first = current_;
  for (size_t step = 0; masters_.size() > 1 && step < masters_.size(); ++step) {
    const size_t at = (first + step) % masters_.size();
    if (masters_[at].watchdog->HasGivenUp() || !CanReach(*masters_[at].channel)) continue;
    return masters_[current_ = at];
  }
  return masters_[first];
}

}  // namespace etesian::client
