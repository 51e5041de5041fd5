#include "transport/network.h"

#include <chrono>
#include <condition_variable>
#include <deque>
#include <functional>
#include <limits>
#include <mutex>
#include <optional>
#include <set>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "grpcpp/ext/proto_server_reflection_plugin.h"
#include "grpcpp/grpcpp.h"
#include "grpcpp/resource_quota.h"
#include "proto/cluster.grpc.pb.h"
#include "runtime/mutex.h"
#include "transport/channel.h"
#include "transport/connection_watch.h"
#include "transport/event_loop.h"
#include "transport/health.h"
#include "transport/queued_call.h"

namespace etesian::wire {
namespace {

constexpr size_t kFullFrameBytes = 1 << 20;
constexpr int kIdleCallThreads = 16;

// These pings are the only way in which a worker learns that it is cut off from another.
constexpr std::chrono::seconds kStreamPingInterval{2};
constexpr std::chrono::seconds kDeadPeerTimeout{60};

// The part of a stream that is the same at both ends. It has at most one read and one write under
// way, and finishes when a read has failed and no write is left.
class QueuedStream : public Stream, public std::enable_shared_from_this<QueuedStream> {
 public:
  struct Owner {
    StreamHandler& handler;
    Scheduler& scheduler;
    const ClusterAccess& access;
    EventLoop& loop;
    std::function<void()> flush_all;
    std::function<void(const std::shared_ptr<QueuedStream>&)> finished;
  };

  explicit QueuedStream(const Owner& owner) : owner_(owner) {}

  void Send(Envelope&& envelope) override {
    const MutexLock lock(mutex_);
    if (closed_) return;
    if (queue_.empty() || newest_frame_bytes_ > kFullFrameBytes) {
      queue_.emplace_back();
      newest_frame_bytes_ = 0;
    }
    newest_frame_bytes_ += envelope.rows().columns().size();
    *queue_.back().add_envelopes() = std::move(envelope);
    if (held_back == nullptr) return WriteNext();
    held_back->push_back(shared_from_this());
  }

  // Starts to write what Send has held back.
  void Flush() {
    const MutexLock lock(mutex_);
    WriteNext();
  }

  // On the network thread, when the stream is established or has failed to be.
  void Begin(bool ok) {
    if (!ok) return End();
    if (!Admit()) {
      const MutexLock lock(mutex_);
      closed_ = true;
      return FinishCall();
    }
    {
      const MutexLock lock(mutex_);
      open_ = true;
      WriteNext();
    }
    ReadNext();
  }

 protected:
  const ClusterAccess& access() const { return owner_.access; }

  virtual bool Admit() { return true; }
  virtual void Read(Frame* frame, void* tag) = 0;
  virtual void Write(const Frame& frame, void* tag) = 0;
  virtual void Finish(void* tag) = 0;

  // Whether the handler is told of the end only once the call has its status.
  virtual bool EndsWithStatus() const { return false; }

 private:
  // While a frame is being handled: the streams that have been given something to send.
  static inline thread_local std::vector<std::shared_ptr<QueuedStream>>* held_back = nullptr;

  void ReadNext() {
    Read(&incoming_,
         Tag([self = shared_from_this()](bool ok) { ok ? self->Handle() : self->End(); }));
  }

  // Passes a frame to the handler, runs the tasks that it sets off, writes their output, and only
  // then reads on. If a task takes long, the watchdog does what would have waited for it.
  void Handle() {
    const std::shared_ptr<Stream> self = shared_from_this();
    std::vector<std::shared_ptr<QueuedStream>> to_write;
    held_back = &to_write;
    Scheduler::RunInline tasks(owner_.scheduler);
    for (const Envelope& envelope : incoming_.envelopes())
      owner_.handler.OnEnvelope(self, envelope);
    const auto take_over = [&] {
      tasks.Release();
      owner_.flush_all();
      ReadNext();
    };
    const bool in_time = owner_.loop.RunWatched([&] { tasks.Run(); }, take_over);
    held_back = nullptr;
    for (const auto& stream : to_write) stream->Flush();
    if (in_time) ReadNext();
  }

  void WriteNext() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    if (!open_ || closed_ || writing_ || queue_.empty()) return;
    writing_ = true;
    Write(queue_.front(), Tag([self = shared_from_this()](bool ok) { self->Written(ok); }));
    queue_.pop_front();  // Write has serialised it.
  }

  void Written(bool ok) {
    const MutexLock lock(mutex_);
    writing_ = false;
    if (closed_) return FinishCall();
    if (ok) return WriteNext();
    // A call that has failed at the other end keeps its status, and its read fails too.
    open_ = false;
    if (!EndsWithStatus()) Close();
  }

  void End() {
    if (!EndsWithStatus()) Close();
    {
      const MutexLock lock(mutex_);
      closed_ = true;
      queue_.clear();
      if (!writing_) FinishCall();
    }
    if (!EndsWithStatus()) owner_.handler.OnClosed(shared_from_this());
  }

  void FinishCall() {
    Finish(Tag([self = shared_from_this()](bool) {
      if (self->EndsWithStatus()) self->owner_.handler.OnClosed(self);
      self->owner_.finished(self);
    }));
  }

  const Owner& owner_;
  Frame incoming_;
  Mutex mutex_;
  std::deque<Frame> queue_ ABSL_GUARDED_BY(mutex_);
  size_t newest_frame_bytes_ ABSL_GUARDED_BY(mutex_) = 0;
  bool open_ ABSL_GUARDED_BY(mutex_) = false;
  bool writing_ ABSL_GUARDED_BY(mutex_) = false;
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
};

class IncomingStream final : public QueuedStream {
 public:
  using QueuedStream::QueuedStream;

  void Await(Node::AsyncService& service, grpc::ServerCompletionQueue* queue, void* tag) {
    service.RequestConnect(&context_, &call_, queue, queue, tag);
  }
  void Close() override { context_.TryCancel(); }

 private:
  void Read(Frame* frame, void* tag) override { call_.Read(frame, tag); }
  void Write(const Frame& frame, void* tag) override { call_.Write(frame, tag); }
  void Finish(void* tag) override {
    call_.Finish(admission_.ok() ? grpc::Status::CANCELLED : admission_, tag);
  }

  bool Admit() override {
    admission_ = ToGrpc(CheckMember(access(), context_));
    return admission_.ok();
  }

  grpc::Status admission_;
  grpc::ServerContext context_;
  grpc::ServerAsyncReaderWriter<Frame, Frame> call_{&context_};
};

class OutgoingStream final : public QueuedStream {
 public:
  using QueuedStream::QueuedStream;

  void Open(const std::string& address, grpc::CompletionQueue* queue) {
    Introduce(access(), &context_);
    call_ = Node::NewStub(OpenChannel(address, access().tls, kStreamPingInterval))
                ->PrepareAsyncConnect(&context_, queue);
    call_->StartCall(Tag([self = shared_from_this()](bool ok) { self->Begin(ok); }));
  }
  void Close() override { context_.TryCancel(); }

  std::string refusal() const override {
    return status_.error_code() == grpc::StatusCode::UNAUTHENTICATED ? status_.error_message() : "";
  }

 private:
  bool EndsWithStatus() const override { return true; }
  void Read(Frame* frame, void* tag) override { call_->Read(frame, tag); }
  void Write(const Frame& frame, void* tag) override { call_->Write(frame, tag); }
  void Finish(void* tag) override { call_->Finish(&status_, tag); }

  grpc::ClientContext context_;
  grpc::Status status_;
  std::unique_ptr<grpc::ClientAsyncReaderWriter<Frame, Frame>> call_;
};

class ClosedStream final : public Stream {
  void Send(Envelope&&) override {}
  void Close() override {}
};

class GrpcNetwork final : public Network {
 public:
  GrpcNetwork(NetworkOptions options, StreamHandler& handler, Scheduler& scheduler)
      : options_(std::move(options)),
        owner_{handler,
               scheduler,
               options_.access,
               loop_,
               [this] {
                 const MutexLock lock(mutex_);
                 for (const auto& stream : streams_) stream->Flush();
               },
               [this](const std::shared_ptr<QueuedStream>& stream) {
                 const MutexLock lock(mutex_);
                 streams_.erase(stream);
                 stream_finished_.notify_all();
               }} {}

  ~GrpcNetwork() override { GrpcNetwork::Shutdown(Clock::now()); }

  absl::Status Listen(std::span<Api* const> services) {
    static std::once_flag once;
    std::call_once(once, [] {
      RouteGrpcLog();
      grpc::reflection::InitProtoReflectionServerBuilderPlugin();
    });
    const std::string& address = options_.address;
    grpc::ServerBuilder builder;
    int port = 0;
    credentials_ = ServerCredentials(options_.access.tls);
    builder.AddListeningPort(address, credentials_, &port);
    builder.SetMaxReceiveMessageSize(options_.max_message_bytes);
    if (options_.max_buffer_bytes > 0)
      builder.SetResourceQuota(grpc::ResourceQuota().Resize(options_.max_buffer_bytes));
    // Otherwise a second server could share the port, and get half of the connections.
    builder.AddChannelArgument(GRPC_ARG_ALLOW_REUSEPORT, 0);
    // This turns off gRPC's pings and its limit on a blocked write. `watch_` takes their place.
    builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, std::numeric_limits<int>::max());
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0);
    builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);
    // Idle threads for the synchronous methods. By default, most calls would start a thread.
    builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, kIdleCallThreads);
    builder.RegisterService(&service_);
    builder.RegisterService(health_->service());
    for (Api* api : services) builder.RegisterService(api->service());
    queue_ = builder.AddCompletionQueue();
    calls_ = CallQueue(queue_.get(), [](grpc::ServerCompletionQueue* queue) { queue->Shutdown(); });
    server_ = builder.BuildAndStart();
    loop_.Start(*queue_);
    if (server_ == nullptr || port == 0) {
      return absl::UnavailableError(absl::StrCat(
          "cannot serve gRPC on ", address,
          ": the port is in use, or the host is not this machine; choose another with --grpc"));
    }
    watch_.emplace(port, kDeadPeerTimeout);
    health_->AcceptCalls(calls_);
    for (Api* api : services) api->AcceptCalls(calls_);
    address_ = absl::StrCat(address.substr(0, address.rfind(':')), ":", port);
    const MutexLock lock(mutex_);
    AwaitStream();
    return absl::OkStatus();
  }

  void Shutdown(Clock::time_point deadline) override {
    MutexLock lock(mutex_);
    if (std::exchange(closing_, true)) return;
    if (watch_) watch_->BreakAllAfter(deadline);
    for (const auto& stream : streams_) stream->Close();
    while (!streams_.empty()) stream_finished_.wait(lock);
    lock.unlock();
    if (server_ != nullptr)
      server_->Shutdown(std::chrono::system_clock::now() + (deadline - Clock::now()));
    calls_ = nullptr;
    loop_.Join();
    watch_.reset();
  }

  std::string address() const override { return address_; }

  void SetServing(bool serving) override { health_->SetServing(serving); }

  std::shared_ptr<Stream> Connect(const std::string& address) override {
    const MutexLock lock(mutex_);
    if (closing_) return std::make_shared<ClosedStream>();
    const auto stream = std::make_shared<OutgoingStream>(owner_);
    streams_.insert(stream);
    stream->Open(address, queue_.get());
    return stream;
  }

 private:
  void AwaitStream() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    const auto stream = std::make_shared<IncomingStream>(owner_);
    stream->Await(service_, queue_.get(), Tag([this, stream](bool ok) {
                    if (!ok) return;
                    {
                      const MutexLock lock(mutex_);
                      if (closing_) return stream->Close();
                      streams_.insert(stream);
                      AwaitStream();
                    }
                    stream->Begin(true);
                  }));
  }

  const NetworkOptions options_;
  EventLoop loop_;
  const QueuedStream::Owner owner_;
  const std::unique_ptr<HealthApi> health_ = HealthApi::Create();
  Node::AsyncService service_;
  std::unique_ptr<grpc::ServerCompletionQueue> queue_;
  CallQueue calls_;
  std::shared_ptr<grpc::ServerCredentials> credentials_;
  std::unique_ptr<grpc::Server> server_;
  std::optional<ConnectionWatch> watch_;
  std::string address_;
  Mutex mutex_;
  std::condition_variable stream_finished_;
  std::set<std::shared_ptr<QueuedStream>> streams_ ABSL_GUARDED_BY(mutex_);
  bool closing_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Network>> Network::Start(const NetworkOptions& options,
                                                        std::span<Api* const> services,
                                                        StreamHandler& handler,
                                                        Scheduler& scheduler) {
  auto network = std::make_unique<GrpcNetwork>(options, handler, scheduler);
  if (absl::Status status = network->Listen(services); !status.ok()) return status;
  return network;
}

}  // namespace etesian::wire
