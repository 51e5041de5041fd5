#pragma once

#include <functional>
#include <memory>
#include <string>
#include <type_traits>
#include <utility>

#include "api/forward/forwarder.h"
#include "proto/etesian.grpc.pb.h"
#include "transport/channel.h"
#include "transport/queued_call.h"

// How a standby passes the calls of the public API on to its leader.
namespace etesian {

inline ForwardedCall ToForward(const char* name, const grpc::ServerContext& from,
                               const ForwardedCall::Message* request, auto* response) {
  return {.method = std::string("/") + v1::Etesian::service_full_name() + "/" + name,
          .writes = std::is_same_v<decltype(response), v1::WriteResponse*>,
          .authorization = std::string(wire::MetadataOf(from, "authorization")),
          .request = request,
          .response = response};
}

template <typename Response>
void FinishWith(grpc::ServerAsyncWriter<Response>& responder, const Response& /*last*/,
                const absl::Status& status, void* tag) {
  responder.Finish(wire::ToGrpc(status), tag);
}

template <typename Response>
void FinishWith(grpc::ServerAsyncResponseWriter<Response>& responder, const Response& last,
                const absl::Status& status, void* tag) {
  responder.Finish(last, wire::ToGrpc(status), tag);
}

// Forwards a call that holds no thread, unless it is to fail with `refusal`. Returns what is to be
// called when the call is done.
template <typename Request, template <typename> class Responder, typename Response>
std::function<void()> ForwardQueued(
    Forwarder& forwarder, const char* name, absl::Status refusal,
    const std::shared_ptr<wire::QueuedCall<Request, Responder<Response>>>& call) {
  const auto finish = [call](const Response& last, const absl::Status& status) {
    FinishWith(call->responder, last, status, wire::Tag([call](bool) {}));
  };
  const StopSource done;
  const auto task = [&forwarder, name, call, finish, done] {
    Response response;
    ForwardedCall forwarded = ToForward(name, call->context, &call->request, &response);
    if constexpr (std::is_same_v<Responder<Response>, grpc::ServerAsyncWriter<Response>>) {
      forwarded.deliver = [&] {
        return Await([&](const std::function<void()>& wake) {
          call->responder.Write(response, wire::Tag([wake](bool) { wake(); }));
        });
      };
    }
    const absl::Status status = forwarder.Call(forwarded, done);
    finish(response, status);
  };
  if (refusal.ok()) refusal = forwarder.Start(task);
  if (!refusal.ok()) finish({}, refusal);
  return [done] { done.Stop(absl::CancelledError("the client has gone")); };
}

}  // namespace etesian
