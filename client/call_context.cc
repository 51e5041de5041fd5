#include "client/call_context.h"

#include <algorithm>
#include <optional>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "proto/health.grpc.pb.h"

namespace etesian::client {
namespace {

constexpr std::chrono::milliseconds kInterval{100};
// An interval that took longer spans a pause of this process, which is not the master's silence.
constexpr Seconds kLongestInterval = 3 * kInterval;
constexpr int kStepsOfPatience = 6;

// Health checks that are under way.
class Probes {
 public:
  ~Probes() {
    for (Probe& probe : probes_) probe.context.TryCancel();
    queue_.Shutdown();
    void* tag = nullptr;
    for (bool ok = false; queue_.Next(&tag, &ok);) continue;
  }

  size_t size() const { return probes_.size(); }

  void Send(const std::shared_ptr<grpc::Channel>& channel) {
    Probe& probe = probes_.emplace_back();
    probe.call =
        grpc::health::v1::Health::NewStub(channel)->AsyncCheck(&probe.context, {}, &queue_);
    probe.call->Finish(&probe.reply, &probe.status, &probe);
  }

  // Waits for up to one interval. A refusal is a sign of life too.
  bool AwaitAnswer() {
    void* tag = nullptr;
    bool ok = false;
    return queue_.AsyncNext(&tag, &ok, std::chrono::system_clock::now() + kInterval) ==
               grpc::CompletionQueue::GOT_EVENT &&
           static_cast<Probe*>(tag)->status.error_code() != grpc::StatusCode::UNAVAILABLE;
  }

 private:
  struct Probe {
    grpc::ClientContext context;
    grpc::health::v1::HealthCheckResponse reply;
    grpc::Status status;
    std::unique_ptr<grpc::ClientAsyncResponseReader<grpc::health::v1::HealthCheckResponse>> call;
  };

  grpc::CompletionQueue queue_;
  std::list<Probe> probes_;
};

// gRPC gives one code to a connection that broke, to one that was never made, and to a server's
// refusal. Only the words differ.
bool ConnectionBroke(const grpc::Status& status) {
  const std::string message = status.error_message();
  const auto says = [&](const char* words) { return absl::StrContains(message, words); };
  return status.error_code() == grpc::StatusCode::UNAVAILABLE && !says("failed to connect") &&
         std::ranges::any_of(
             std::initializer_list<const char*>{
                 "Socket closed", "recvmsg", "sendmsg", "Broken pipe", "Connection reset",
                 "Connection timed out", "keepalive watchdog", "Cancelling all calls"},
             says);
}

}  // namespace

Watchdog::Watchdog(std::shared_ptr<grpc::Channel> channel, Connect connect, Seconds patience)
    : channel_(std::move(channel)),
      connect_(std::move(connect)),
      patience_(patience),
      step_(patience / kStepsOfPatience),
      thread_([this](const std::stop_token& stop) { Run(stop); }) {}

void Watchdog::Run(const std::stop_token& stop) {
  std::condition_variable_any never;
  std::optional<Probes> probes;
  while (!stop.stop_requested()) {
    std::unique_lock lock(mutex_);
    if (!probes) call_begun_.wait(lock, stop, [&] { return !calls_.empty(); });
    const auto start = std::chrono::steady_clock::now();
    if (!probes) never.wait_for(lock, stop, kInterval, [] { return false; });
    lock.unlock();
    const bool heard = probes && probes->AwaitAnswer();
    const Seconds silence =
        Count(std::min<Seconds>(std::chrono::steady_clock::now() - start, kLongestInterval), heard);
    if (silence < step_) {
      probes.reset();
    } else if (!probes) {
      probes.emplace().Send(channel_);
    } else if (silence >= step_ * (probes->size() + 1)) {
      probes->Send(connect_());
    }
  }
}

Seconds Watchdog::Count(Seconds elapsed, bool heard) {
  const std::lock_guard lock(mutex_);
  Seconds longest{};
  for (CallContext* call : calls_) {
    if (!call->waiting_ || !call->failure_.ok()) continue;
    call->waited_ += elapsed;
    call->silence_ = call->heard_.exchange(false) || heard ? Seconds() : call->silence_ + elapsed;
    if (call->timeout_ > Seconds() && call->waited_ > call->timeout_ + step_) {
      call->failure_ = absl::DeadlineExceededError(absl::StrCat(
          "the server has not finished within the timeout of ", call->timeout_.count(), " s"));
    } else if (call->silence_ > patience_) {
      gave_up_ = true;
      call->failure_ = absl::UnavailableError(
          absl::StrCat("the server has given no sign of life for ", patience_.count(),
                       " s; it hangs, or the network to it is down"));
    }
    if (!call->failure_.ok()) call->context_.TryCancel();
    longest = std::max(longest, call->silence_);
  }
  return longest;
}

CallContext::CallContext(std::shared_ptr<Watchdog> watchdog, const std::stop_token& stop,
                         Seconds timeout)
    : watchdog_(std::move(watchdog)), timeout_(timeout), on_stop_(stop, Cancel{&context_}) {
  const std::lock_guard lock(watchdog_->mutex_);
  entry_ = watchdog_->calls_.insert(watchdog_->calls_.end(), this);
  watchdog_->call_begun_.notify_one();
}

CallContext::~CallContext() {
  const std::lock_guard lock(watchdog_->mutex_);
  watchdog_->calls_.erase(entry_);
}

bool CallContext::Await(const std::function<bool()>& read) {
  waiting_ = true;
  const bool result = read();
  NoteProgress();
  waiting_ = false;
  return result;
}

absl::Status CallContext::Failure() const {
  const std::lock_guard lock(watchdog_->mutex_);
  return failure_;
}

absl::Status CallContext::Outcome(const grpc::Status& status) const {
  if (status.error_code() == grpc::StatusCode::CANCELLED) {
    if (absl::Status failure = Failure(); !failure.ok()) return failure;
  }
  return {static_cast<absl::StatusCode>(status.error_code()), status.error_message()};
}

absl::Status CallContext::OutcomeOfWrite(const grpc::Status& status) const {
  absl::Status outcome = Outcome(status);
  if (outcome.ok() || (outcome != Failure() && !ConnectionBroke(status))) return outcome;
  return {outcome.code(),
          absl::StrCat(outcome.message(),
                       "; the outcome of the write is unknown: it is committed whole or not at "
                       "all, so check before you send it again")};
}

}  // namespace etesian::client
