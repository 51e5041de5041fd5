#include "api/forward/forwarder.h"

#include <chrono>
#include <map>
#include <utility>

#include "absl/strings/str_cat.h"
#include "google/protobuf/message_lite.h"
#include "grpcpp/generic/generic_stub.h"
#include "grpcpp/grpcpp.h"
#include "grpcpp/impl/codegen/proto_utils.h"
#include "runtime/status_macros.h"
#include "transport/channel.h"

namespace etesian {
namespace {

constexpr const char* kForwardedKey = "etesian-forwarded";
// In a reply's metadata: whether the call was accepted. A broken connection says neither.
constexpr const char* kLeadsKey = "etesian-leads";

constexpr std::chrono::milliseconds kBetweenAttempts{10};
constexpr int kMostTasks = 1024;

using Metadata = std::multimap<grpc::string_ref, grpc::string_ref>;

bool Says(const Metadata& metadata, const char* answer) {
  const auto found = metadata.find(kLeadsKey);
  return found != metadata.end() && found->second == answer;
}

// A stream in both directions, whose every step blocks. Any kind of call is one on the wire.
class BlockingStream {
 public:
  using Message = ForwardedCall::Message;

  BlockingStream(const std::shared_ptr<grpc::Channel>& channel, const std::string& method,
                 grpc::ClientContext* context)
      : call_(grpc::TemplatedGenericStub<Message, Message>(channel).PrepareCall(context, method,
                                                                                &queue_)) {
    call_->StartCall(this);
    Await();
  }

  ~BlockingStream() {
    queue_.Shutdown();
    Await();
  }

  bool Write(const Message& message) { return call_->Write(message, this), Await(); }
  bool WriteLast(const Message& message) { return call_->WriteLast(message, {}, this), Await(); }
  bool WritesDone() { return call_->WritesDone(this), Await(); }
  bool ReadHead() { return call_->ReadInitialMetadata(this), Await(); }
  bool Read(Message* message) { return call_->Read(message, this), Await(); }

  absl::Status Finish() {
    grpc::Status status;
    call_->Finish(&status, this);
    Await();
    return wire::FromGrpc(status);
  }

 private:
  bool Await() {
    void* tag = nullptr;
    bool ok = false;
    return queue_.Next(&tag, &ok) && ok;
  }

  grpc::CompletionQueue queue_;
  const std::unique_ptr<grpc::ClientAsyncReaderWriter<Message, Message>> call_;
};

// The leader may stop reading, and its reply then says why.
absl::Status SendTheRest(const ForwardedCall& call, BlockingStream& stream) {
  while (true) {
    ASSIGN_OR_RETURN(const ForwardedCall::Message* message, call.more());
    if (message == nullptr) stream.WritesDone();
    if (message == nullptr || !stream.Write(*message)) return absl::OkStatus();
  }
}

}  // namespace

absl::Status Forwarder::Start(std::function<void()> task) {
  if (++tasks_running_ > kMostTasks) {
    --tasks_running_;
    return absl::UnavailableError(
        absl::StrCat("this standby is forwarding ", kMostTasks, " requests already; try again"));
  }
  tasks_.Run([this, task = std::move(task)] {
    task();
    --tasks_running_;
  });
  return absl::OkStatus();
}

bool Forwarder::WasForwarded(const grpc::ServerContextBase& call) {
  return !wire::MetadataOf(call, kForwardedKey).empty();
}

absl::StatusOr<LeaderRoute::Hold> Forwarder::Enter(grpc::ServerContextBase& call) {
  absl::StatusOr<LeaderRoute::Hold> hold = route_.Enter();
  if (WasForwarded(call)) {
    call.AddInitialMetadata(kLeadsKey, hold.ok() ? "yes" : "no");
    call.AddTrailingMetadata(kLeadsKey, hold.ok() ? "yes" : "no");
  }
  return hold;
}

absl::Status Forwarder::Call(const ForwardedCall& call, const StopToken& stop) {
  for (const Clock::time_point start = Clock::now();;) {
    const Outcome outcome = Attempt(call, stop);
    RETURN_IF_ERROR(stop.Check());
    if (!outcome.may_repeat) return outcome.status;
    RETURN_IF_ERROR(route_.CheckPatience(start, outcome.status));
    RETURN_IF_ERROR(SleepFor(kBetweenAttempts, stop));
  }
}

// A call is made only over a connection that stands, so that a failure to connect leaves no doubt.
absl::StatusOr<std::shared_ptr<grpc::Channel>> Forwarder::Connect(const std::string& address) {
  constexpr std::chrono::milliseconds kAtATime{100};
  MutexLock lock(mutex_);
  if (std::exchange(address_, address) != address ||
      channel_->GetState(/*try_to_connect=*/false) == GRPC_CHANNEL_TRANSIENT_FAILURE)
    channel_ = wire::OpenChannel(address, route_.cluster().tls);
  const std::shared_ptr<grpc::Channel> channel = channel_;
  lock.unlock();
  const auto until = std::chrono::system_clock::now() + kAtATime;
  while (true) {
    const grpc_connectivity_state state = channel->GetState(/*try_to_connect=*/true);
    if (state == GRPC_CHANNEL_READY) return channel;
    if (state == GRPC_CHANNEL_TRANSIENT_FAILURE || !channel->WaitForStateChange(state, until))
      return absl::UnavailableError(absl::StrCat("cannot reach the leader at ", address));
  }
}

Forwarder::Outcome Forwarder::Attempt(const ForwardedCall& call, const StopToken& stop) {
  const absl::StatusOr<LeaderRoute::Leader> leader = route_.leader();
  const auto channel = leader.ok() ? Connect(leader->address) : leader.status();
  if (!channel.ok()) return {channel.status(), /*may_repeat=*/true};
  const auto context = std::make_shared<grpc::ClientContext>();
  wire::Introduce(route_.cluster(), context.get());
  context->AddMetadata(kForwardedKey, "yes");
  if (!call.authorization.empty()) context->AddMetadata("authorization", call.authorization);
  const auto cancel = [context](const absl::Status&) { context->TryCancel(); };
  const StopHandle on_stop = stop.OnStop(cancel);
  StopHandle on_change = leader->abandoned.OnStop(cancel);

  BlockingStream stream(*channel, call.method, context.get());
  absl::Status own;
  bool is_under_way = false;  // Whether anything has been passed on that cannot be taken back.
  if (!call.more) {
    stream.WriteLast(*call.request);
  } else if (stream.Write(*call.request) && stream.ReadHead()) {
    is_under_way = Says(context->GetServerInitialMetadata(), "yes");
    if (is_under_way) own = SendTheRest(call, stream);
  }
  if (!own.ok()) cancel(own);
  while (stream.Read(call.response)) {
    on_change = nullptr;
    is_under_way = true;
    if (own.ok() && call.deliver) own = call.deliver();
    if (!own.ok()) cancel(own);
  }
  const absl::Status status = stream.Finish();
  const Metadata& trailers = context->GetServerTrailingMetadata();
  if (!own.ok()) return {own};
  if (status.ok() || Says(trailers, "yes") || absl::IsUnauthenticated(status)) return {status};
  if (Says(trailers, "no")) return {status, /*may_repeat=*/true};
  const std::string lost = absl::StrCat("lost the leader at ", leader->address);
  if (!is_under_way && (!call.writes || call.more)) return {absl::UnavailableError(lost), true};
  if (!call.writes) return {absl::UnavailableError(lost)};
  return {absl::UnavailableError(absl::StrCat(
      lost,
      "; the outcome of the write is unknown: it is committed whole or not at all, so check "
      "before you send it again"))};
}

}  // namespace etesian
