#pragma once

#include <chrono>
#include <memory>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "transport/cluster_access.h"
namespace grpc {
class Channel;
class ClientContext;
class ServerContextBase;
class ServerCredentials;
class Status;
}  // namespace grpc

namespace etesian::wire {

// How gRPC connections between nodes are opened and guarded.

// An unshared connection to another node. It breaks if data goes unacknowledged for ten seconds,
// or a ping unanswered, and it is pinged when nothing has come for `ping_after`. On a slow link a
// ping waits behind the data, so the default is long, for calls whose peer is watched by other
// means.
std::shared_ptr<grpc::Channel> OpenChannel(
    const std::string& address, const TlsOptions& tls,
    std::chrono::milliseconds ping_after = std::chrono::minutes(2));

// The result must outlive its server.
std::shared_ptr<grpc::ServerCredentials> ServerCredentials(const TlsOptions& tls);

// Adds the cluster's name and secret to a call, and checks them at its other end.
void Introduce(const ClusterAccess& access, grpc::ClientContext* call);
absl::Status CheckMember(const ClusterAccess& access, const grpc::ServerContextBase& call);

// Empty if the call has no such metadata.
std::string_view MetadataOf(const grpc::ServerContextBase& call, const char* key);

// Sends gRPC's own messages to our log, at the level debug.
void RouteGrpcLog();

grpc::Status ToGrpc(const absl::Status& status);
absl::Status FromGrpc(const grpc::Status& status);

}  // namespace etesian::wire
