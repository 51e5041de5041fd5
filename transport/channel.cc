#include "transport/channel.h"

#include <limits>
#include <memory>
#include <string>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "grpc/grpc_security.h"
#include "grpc/support/log.h"
#include "grpcpp/grpcpp.h"
#include "runtime/log.h"
#include "runtime/text_view.h"
#include "runtime/utf8.h"

namespace etesian::wire {
namespace {

constexpr const char* kClusterKey = "etesian-cluster-bin";
constexpr const char* kSecretKey = "etesian-secret-bin";
constexpr int kKeepaliveTimeoutMs = 10'000;

// gRPC's C++ interface takes one certificate for good. Its core asks before each handshake.
class LatestCertificate final : public grpc::ServerCredentials {
 public:
  explicit LatestCertificate(Reloadable<TlsKeys> keys) : keys_(std::move(keys)) {}

  void SetAuthMetadataProcessor(const std::shared_ptr<grpc::AuthMetadataProcessor>&) override {}

 private:
  int AddPortToServer(const std::string& address, grpc_server* server) override {
    grpc_server_credentials* const credentials = grpc_ssl_server_credentials_create_with_options(
        grpc_ssl_server_credentials_create_options_using_config_fetcher(
            GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE, Fetch, this));
    const int port = grpc_server_add_http2_port(server, address.c_str(), credentials);
    grpc_server_credentials_release(credentials);
    return port;
  }

  static grpc_ssl_certificate_config_reload_status Fetch(
      void* self, grpc_ssl_server_certificate_config** config) {
    auto& own = *static_cast<LatestCertificate*>(self);
    const std::shared_ptr<const TlsKeys> latest = own.keys_.Get();
    const MutexLock lock(own.mutex_);
    if (std::exchange(own.given_, latest) == latest)
      return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_UNCHANGED;
    const grpc_ssl_pem_key_cert_pair pair{latest->key.c_str(), latest->certificate.c_str()};
    // It insists on an authority for clients' certificates, though none is asked for.
    *config = grpc_ssl_server_certificate_config_create(pair.cert_chain, &pair, 1);
    return GRPC_SSL_CERTIFICATE_CONFIG_RELOAD_NEW;
  }

  const Reloadable<TlsKeys> keys_;
  Mutex mutex_;
  std::shared_ptr<const TlsKeys> given_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace

std::shared_ptr<grpc::Channel> OpenChannel(const std::string& address, const TlsOptions& tls,
                                           std::chrono::milliseconds ping_after) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(std::numeric_limits<int>::max());
  // A shared connection would also share the back-off from an earlier failure.
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  arguments.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIME_MS, static_cast<int>(ping_after.count()));
  arguments.SetInt(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, kKeepaliveTimeoutMs);
  arguments.SetInt(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
  // This is also the time allowed for connecting.
  arguments.SetInt(GRPC_ARG_MIN_RECONNECT_BACKOFF_MS, kKeepaliveTimeoutMs);
  if (!tls.server_name.empty()) arguments.SetSslTargetNameOverride(tls.server_name);
  return grpc::CreateCustomChannel(
      address,
      tls.enabled() ? grpc::SslCredentials({.pem_root_certs = tls.keys.Get()->authority})
                    : grpc::InsecureChannelCredentials(),
      arguments);
}

std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const TlsOptions& tls) {
  if (!tls.enabled()) return grpc::InsecureServerCredentials();
  return std::make_shared<LatestCertificate>(tls.keys);
}

void Introduce(const ClusterAccess& access, grpc::ClientContext* call) {
  call->AddMetadata(kClusterKey, access.name);
  call->AddMetadata(kSecretKey, access.secret);
}

std::string_view MetadataOf(const grpc::ServerContextBase& call, const char* key) {
  const auto found = call.client_metadata().find(key);
  if (found == call.client_metadata().end()) return {};
  return {found->second.data(), found->second.size()};
}

absl::Status CheckMember(const ClusterAccess& access, const grpc::ServerContextBase& call) {
  if (!MatchesSecret(MetadataOf(call, kSecretKey), access.secret)) {
    return absl::UnauthenticatedError("its cluster secret differs; give both the same");
  }
  if (MetadataOf(call, kClusterKey) != access.name) {
    return absl::UnauthenticatedError(absl::StrCat("it is not of the cluster \"", access.name,
                                                   "\"; give both the same --cluster and release"));
  }
  return absl::OkStatus();
}

void RouteGrpcLog() {
  gpr_set_log_function([](gpr_log_func_args* entry) { Log(LogLevel::kDebug, entry->message); });
}

grpc::Status ToGrpc(const absl::Status& status) {
  // An error travels percent-encoded in a trailer, and clients drop trailers of more than 8 KiB.
  constexpr size_t kMaxErrorBytes = 2000;
  return {static_cast<grpc::StatusCode>(status.code()),
          Abridged(ToStd(status.message()), kMaxErrorBytes)};
}

absl::Status FromGrpc(const grpc::Status& status) {
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

}  // namespace etesian::wire
