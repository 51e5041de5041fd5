#include "api/http/relay/relay.h"

#include <condition_variable>
#include <deque>
#include <optional>
#include <string>
#include <utility>

#include "proto/cluster.grpc.pb.h"
#include "runtime/status_macros.h"
#include "transport/channel.h"

namespace etesian::http {
namespace {

constexpr size_t kRelayedPartBytes = 1 << 20;

void PutFields(const Fields& fields, auto* message) {
  for (const auto& [name, value] : fields) {
    wire::HttpField* field = message->add_headers();
    field->set_name(name);
    field->set_value(value);
  }
}

void TakeFields(const auto& message, Fields* fields) {
  for (const wire::HttpField& field : message.headers())
    fields->emplace_back(field.name(), field.value());
}

// A response on its way from the thread of its call, which waits, to a connection, which does not.
// Thread-safe.
class RelayedParts {
 public:
  absl::Status Push(wire::HttpResponse part) {
    constexpr size_t kMostParts = 4;
    MutexLock lock(mutex_);
    while (!outcome_ && parts_.size() == kMostParts) taken_.wait(lock);
    if (outcome_) return *outcome_;
    parts_.push_back(std::move(part));
    Wake();
    return absl::OkStatus();
  }

  // Only the first call counts.
  void End(const absl::Status& outcome) {
    const MutexLock lock(mutex_);
    if (!outcome_) outcome_ = outcome;
    taken_.notify_one();
    Wake();
  }

  absl::StatusOr<BodySource::State> Pop(wire::HttpResponse* part) {
    const MutexLock lock(mutex_);
    if (outcome_) RETURN_IF_ERROR(*outcome_);
    if (parts_.empty()) return outcome_ ? BodySource::State::kEnd : BodySource::State::kWait;
    *part = std::move(parts_.front());
    parts_.pop_front();
    taken_.notify_one();
    return BodySource::State::kMore;
  }

  void NotifyWhenReady(std::function<void()> ready) {
    const MutexLock lock(mutex_);
    ready_ = std::move(ready);
    if (outcome_ || !parts_.empty()) Wake();
  }

 private:
  void Wake() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (ready_) std::exchange(ready_, nullptr)();
  }

  Mutex mutex_;
  std::condition_variable taken_;
  std::deque<wire::HttpResponse> parts_ ABSL_GUARDED_BY(mutex_);
  std::optional<absl::Status> outcome_ ABSL_GUARDED_BY(mutex_);
  std::function<void()> ready_ ABSL_GUARDED_BY(mutex_);
};

class RelayedBody final : public BodySource {
 public:
  explicit RelayedBody(std::shared_ptr<Upload> upload) : upload_(std::move(upload)) {}

  ~RelayedBody() override {
    const absl::Status gone = absl::CancelledError("the client has gone");
    stop.Stop(gone);
    parts->End(gone);
    if (upload_ != nullptr) upload_->End(gone);
  }

  absl::StatusOr<State> Read(std::string* out) override {
    last_.clear_body();
    absl::StatusOr<State> state = parts->Pop(&last_);
    *out += last_.body();
    return state;
  }
  void NotifyWhenReady(std::function<void()> ready) override {
    parts->NotifyWhenReady(std::move(ready));
  }
  void CompleteHead(Response* response) override {
    response->status = static_cast<int>(last_.status());
    response->content_type = last_.content_type();
    TakeFields(last_, &response->headers);
  }

  const std::shared_ptr<RelayedParts> parts = std::make_shared<RelayedParts>();
  const StopSource stop;

 private:
  const std::shared_ptr<Upload> upload_;
  wire::HttpResponse last_;
};

absl::Status CallLeader(Forwarder& forwarder, const Request& request, bool writes,
                        RelayedParts& parts, const StopToken& stop) {
  wire::HttpRequest message;
  message.set_method(request.method);
  message.set_path(request.path);
  message.set_query(request.query);
  PutFields(request.headers, &message);
  message.set_tls(request.tls);
  message.set_is_upload(request.upload != nullptr);
  message.set_streams(message.is_upload() || request.body.size() > kRelayedPartBytes);
  if (!message.streams()) message.set_body(request.body);
  wire::HttpResponse part;
  ForwardedCall call{.method = std::string("/") + wire::Relay::service_full_name() + "/Exchange",
                     .writes = writes,
                     .request = &message,
                     .response = &part,
                     .deliver = [&] { return parts.Push(std::move(part)); }};
  const auto upload = message.is_upload() ? request.upload->OpenReader() : nullptr;
  std::string_view unsent = request.body;
  const auto more = [&]() -> absl::StatusOr<const ForwardedCall::Message*> {
    if (message.ends()) return nullptr;
    message.Clear();
    std::string& bytes = *message.mutable_body();
    bytes = unsent.substr(0, kRelayedPartBytes);
    unsent.remove_prefix(bytes.size());
    if (upload != nullptr) {
      bytes.resize(kRelayedPartBytes);
      ASSIGN_OR_RETURN(const size_t count, upload->Read(bytes.data(), bytes.size()));
      bytes.resize(count);
    }
    message.set_ends(bytes.empty());
    return &message;
  };
  if (message.streams()) call.more = more;
  return forwarder.Call(call, stop);
}

// One request at the leader. It holds a thread of gRPC's.
class RelayedExchange {
 public:
  using Stream = grpc::ServerReaderWriter<wire::HttpResponse, wire::HttpRequest>;

  RelayedExchange(grpc::ServerContext& call, Stream& stream) : call_(call), stream_(stream) {}

  ~RelayedExchange() {
    if (upload_ != nullptr) upload_->End(CutOff());
    const MutexLock lock(cancellable_->mutex);
    cancellable_->call = nullptr;
  }

  absl::Status Run(const std::function<Response(const Request&)>& answer) {
    ASSIGN_OR_RETURN(response_, Guarded([&]() -> absl::StatusOr<Response> {
                       ASSIGN_OR_RETURN(const Request request, ReadRequest());
                       return answer(request);
                     }));
    for (bool begun = false; response_.source != nullptr;) {
      ASSIGN_OR_RETURN(const BodySource::State state, ReadSource(&response_, &begun, !started_));
      const bool waits = state == BodySource::State::kWait;
      if (response_.body.size() >= (waits && started_ ? 1 : kChunkBytes)) RETURN_IF_ERROR(Send());
      if (waits) RETURN_IF_ERROR(AwaitSource());
    }
    return Send();
  }

 private:
  struct Cancellable {
    Mutex mutex;
    grpc::ServerContext* call ABSL_GUARDED_BY(mutex) = nullptr;
  };

  static absl::Status CutOff() { return absl::CancelledError("the upload was cut off"); }

  absl::StatusOr<Request> ReadRequest() {
    wire::HttpRequest message;
    if (!stream_.Read(&message)) return CutOff();
    Request request{message.method(), message.path(), message.query(), {}, message.body()};
    TakeFields(message, &request.headers);
    request.tls = message.tls();
    if (!message.streams()) return request;
    stream_.SendInitialMetadata();
    if (message.is_upload()) request.upload = upload_ = std::make_shared<Upload>();
    for (; upload_ == nullptr && !message.ends(); request.body += message.body()) {
      if (!stream_.Read(&message)) return CutOff();
    }
    return request;
  }

  // Feeds the upload meanwhile, if there is one.
  absl::Status AwaitSource() {
    const StopSource ready;
    response_.source->NotifyWhenReady([ready] { ready.Stop(absl::CancelledError()); });
    for (wire::HttpRequest message; upload_ != nullptr && !ready.stopped();) {
      const bool arrived = stream_.Read(&message);
      if (!arrived || message.ends()) {
        std::exchange(upload_, nullptr)->End(arrived ? absl::OkStatus() : CutOff());
        break;
      }
      const StopSource room = StopSource::ChildOf(ready);
      if (!upload_->Push(message.body(), [room] { room.Stop(absl::CancelledError()); }))
        RETURN_IF_ERROR(AwaitEvent(room));
    }
    return AwaitEvent(ready);
  }

  // A call that holds a thread is not told of its end, and has to ask.
  absl::Status AwaitEvent(const StopToken& event) {
    constexpr std::chrono::milliseconds kInterval{100};
    while (!event.stopped()) {
      RETURN_IF_ERROR(AwaitStop(event, {}, Clock::now() + kInterval));
      if (!event.stopped() && call_.IsCancelled())
        return absl::CancelledError("the client has gone");
    }
    return absl::OkStatus();
  }

  absl::Status Send() {
    wire::HttpResponse part;
    if (!std::exchange(started_, true)) {
      part.set_status(response_.status);
      part.set_content_type(response_.content_type);
      PutFields(response_.headers, &part);
      if (response_.source != nullptr) WatchSource();
    }
    part.mutable_body()->swap(response_.body);
    return stream_.Write(part) ? absl::OkStatus() : absl::CancelledError("the client has gone");
  }

  // A client that has stopped reading must not keep alive a request that has been stopped.
  void WatchSource() {
    MutexLock lock(cancellable_->mutex);
    cancellable_->call = &call_;
    lock.unlock();
    on_stop_ = response_.source->OnStop([cancellable = cancellable_](const absl::Status&) {
      const MutexLock relock(cancellable->mutex);
      if (cancellable->call != nullptr) cancellable->call->TryCancel();
    });
  }

  grpc::ServerContext& call_;
  Stream& stream_;
  const std::shared_ptr<Cancellable> cancellable_ = std::make_shared<Cancellable>();
  std::shared_ptr<Upload> upload_;  // While its body is still coming.
  Response response_;
  StopHandle on_stop_;
  bool started_ = false;
};

class RelayService final : public wire::Api, wire::Relay::Service {
 public:
  RelayService(LeaderRoute& route, std::function<Response(const Request&)> answer)
      : cluster_(route.cluster()), forwarder_(route), answer_(std::move(answer)) {}

  grpc::Service* service() override { return this; }

  grpc::Status Exchange(grpc::ServerContext* call, RelayedExchange::Stream* stream) override {
    return wire::ToGrpc([&] {
      RETURN_IF_ERROR(wire::CheckMember(cluster_, *call));
      ASSIGN_OR_RETURN(const LeaderRoute::Hold hold, forwarder_.Enter(*call));
      return RelayedExchange(*call, *stream).Run(answer_);
    }());
  }

 private:
  const ClusterAccess& cluster_;
  Forwarder forwarder_;
  const std::function<Response(const Request&)> answer_;
};

}  // namespace

Response Forward(Forwarder& forwarder, const Request& request, bool writes) {
  auto body = std::make_unique<RelayedBody>(request.upload);
  const absl::Status started = forwarder.Start(
      [&forwarder, request = std::make_shared<const Request>(request), writes, parts = body->parts,
       stop = body->stop] { parts->End(CallLeader(forwarder, *request, writes, *parts, stop)); });
  return started.ok() ? Response{.source = std::move(body)} : ErrorResponse(started);
}

std::unique_ptr<wire::Api> MakeRelayService(LeaderRoute& route,
                                            std::function<Response(const Request&)> answer) {
  return std::make_unique<RelayService>(route, std::move(answer));
}

}  // namespace etesian::http
