#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "master/admission/metrics.h"
#include "master/service/master_options.h"
#include "runtime/memory/budget.h"
#include "runtime/mutex.h"
#include "runtime/request_context.h"

namespace etesian {

std::string_view Name(RequestKind kind);

inline absl::Status Stopping() { return absl::UnavailableError("the server is stopping"); }

class Admission;

// A request's place among those that run. It ends once, at the latest when it is destroyed.
class AdmittedRequest {
 public:
  AdmittedRequest(AdmittedRequest&&) = default;
  ~AdmittedRequest() {
    if (context_ != nullptr) End(WhyAbandoned());
  }

  const RequestPtr& context() const { return context_; }
  const RequestContext* operator->() const { return context_.get(); }

  // Logs and counts the outcome, and frees the place. An error also stops the request.
  void End(const absl::Status& outcome, uint64_t rows = 0);
  const std::optional<absl::Status>& outcome() const { return outcome_; }

  template <typename T>
  absl::StatusOr<T> EndOnError(absl::StatusOr<T> step) {
    if (!step.ok()) End(step.status());
    return step;
  }

  // The outcome of a request that its client has not read to the end.
  absl::Status WhyAbandoned() const;

 private:
  friend class Admission;

  AdmittedRequest(Admission& admission, RequestPtr context, Clock::time_point start)
      : admission_(admission), context_(std::move(context)), start_(start) {}

  Admission& admission_;
  RequestPtr context_;
  Clock::time_point start_;
  std::optional<absl::Status> outcome_;
};

// The requests under way: it bounds their number and their time, and logs and counts how they end.
// Thread-safe.
class Admission {
 public:
  // `memory` and `metrics` outlive it.
  Admission(const RequestLimits& limits, const MemoryBudget& memory, Metrics& metrics);

  // Fails with kUnavailable if too many are running.
  absl::StatusOr<AdmittedRequest> Admit(RequestKind kind, std::string_view text,
                                        std::optional<double> timeout_seconds = std::nullopt);

  // A query of a batch. It takes no place of its own, and its time counts from BeginMember.
  static RequestPtr MemberOf(const RequestContext& batch, std::string_view text);
  AdmittedRequest BeginMember(RequestPtr member) {
    return {*this, std::move(member), Clock::now()};
  }

  absl::Status Cancel(uint64_t id);
  void EnforceDeadlines();

  // Stops every request, and admits no more until Open.
  void Close(const absl::Status& reason = Stopping());
  void Open();

  std::vector<RequestPtr> All() const;

 private:
  friend class AdmittedRequest;

  absl::StatusOr<RequestPtr> TryAdmit(RequestKind kind, std::string_view text,
                                      std::optional<double> timeout_seconds);
  void End(const RequestPtr& request, const absl::Status& outcome, uint64_t rows,
           std::chrono::duration<double> time);
  void Count(RequestKind kind, const absl::Status& outcome, Duration time);

  const RequestLimits limits_;
  const MemoryBudget& memory_;
  Metrics& metrics_;

  mutable Mutex mutex_;
  uint64_t next_id_ ABSL_GUARDED_BY(mutex_);
  std::map<uint64_t, RequestPtr> running_ ABSL_GUARDED_BY(mutex_);
  absl::Status closed_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
