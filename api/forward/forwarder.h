#pragma once

#include <atomic>
#include <functional>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "master/service/leader_route.h"
#include "runtime/mutex.h"
#include "runtime/task_group.h"

namespace google::protobuf {
class MessageLite;
}
namespace grpc {
class Channel;
class ServerContextBase;
}  // namespace grpc

namespace etesian {

// A gRPC call of any kind, to be made on the leader. Its messages outlive it.
struct ForwardedCall {
  using Message = google::protobuf::MessageLite;

  std::string method;   // As "/package.Service/Name".
  bool writes = false;  // If not, it may be made twice.
  std::string authorization;

  const Message* request = nullptr;
  // If set, gives each further request, and then null. It is first called once the leader has
  // accepted the call.
  std::function<absl::StatusOr<const Message*>()> more;

  Message* response = nullptr;
  std::function<absl::Status()> deliver;  // If set, called each time that `response` is filled.
};

// Takes calls to the leader, and waits for one to be elected. Thread-safe.
class Forwarder {
 public:
  // `route` outlives the calls.
  explicit Forwarder(LeaderRoute& route) : route_(route) {}

  // Blocks until the call has ended. If it is not known whether a write was committed, the error
  // says so.
  absl::Status Call(const ForwardedCall& call, const StopToken& stop);

  // Gives a task that makes a call its thread. Fails if there are too many.
  absl::Status Start(std::function<void()> task);

  // For the other end: as LeaderRoute::Enter, and tells whoever has forwarded the call.
  absl::StatusOr<LeaderRoute::Hold> Enter(grpc::ServerContextBase& call);
  static bool WasForwarded(const grpc::ServerContextBase& call);

 private:
  struct Outcome {
    absl::Status status;
    bool may_repeat = false;
  };

  absl::StatusOr<std::shared_ptr<grpc::Channel>> Connect(const std::string& address);
  Outcome Attempt(const ForwardedCall& call, const StopToken& stop);

  LeaderRoute& route_;
  std::atomic<int> tasks_running_ = 0;
  Mutex mutex_;
  std::string address_ ABSL_GUARDED_BY(mutex_);
  std::shared_ptr<grpc::Channel> channel_ ABSL_GUARDED_BY(mutex_);
  TaskGroup tasks_;
};

}  // namespace etesian
