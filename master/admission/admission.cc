#include "master/admission/admission.h"

#include <algorithm>
#include <array>
#include <chrono>
#include <cmath>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "runtime/log.h"
#include "runtime/mutex.h"
#include "runtime/text_view.h"
#include "runtime/utf8.h"

namespace etesian {
namespace {

constexpr size_t kShownTextBytes = 2000;
constexpr double kLongestTimeout = 1e8;

// The text of a query may hold a password, as in SERVICE <https://user:password@host/>.
std::string WithoutPasswords(std::string text) {
  for (size_t at = text.find("://"); at != std::string::npos; at = text.find("://", at)) {
    at += 3;
    const size_t end = text.find_first_of("/> \n", at);
    const size_t mark = text.substr(at, end - at).rfind('@');
    if (mark != std::string::npos) text.replace(at, mark, "***");
  }
  return text;
}

// The text of a write is data, also if it was sent as a query by mistake.
bool HoldsData(const RequestContext& request, const absl::Status& outcome) {
  if (request.kind == RequestKind::kUpdate || request.kind == RequestKind::kLoad) return true;
  if (!absl::IsInvalidArgument(outcome) && !absl::IsUnimplemented(outcome)) return false;
  const std::string text = absl::AsciiStrToUpper(request.text);
  return absl::StrContains(text, "INSERT") || absl::StrContains(text, "DELETE");
}

// Whether the error is about the request, and so may quote it. The others are about the server.
bool MayQuoteRequest(const absl::Status& error) {
  return !absl::IsInternal(error) && !absl::IsDataLoss(error) && !absl::IsUnknown(error) &&
         !absl::IsResourceExhausted(error) && !absl::IsUnavailable(error) &&
         !absl::IsDeadlineExceeded(error) && !absl::IsCancelled(error) &&
         !absl::IsFailedPrecondition(error) && !error.ok();
}

}  // namespace

std::string_view Name(RequestKind kind) {
  constexpr std::array kNames = {"query", "update", "load", "dump", "batch"};
  return kNames[static_cast<size_t>(kind)];
}

absl::Status AdmittedRequest::WhyAbandoned() const {
  return context_->stop.stopped() ? context_->stop.Check()
                                  : absl::CancelledError("the client has gone");
}

void AdmittedRequest::End(const absl::Status& outcome, uint64_t rows) {
  if (outcome_) return;
  outcome_ = outcome;
  if (!outcome.ok()) context_->stop.Stop(outcome);
  admission_.End(context_, outcome, rows, Clock::now() - start_);
}

Admission::Admission(const RequestLimits& limits, const MemoryBudget& memory, Metrics& metrics)
    : limits_(limits),
      memory_(memory),
      metrics_(metrics),
      next_id_(absl::ToUnixMicros(absl::Now())) {}

absl::StatusOr<AdmittedRequest> Admission::Admit(RequestKind kind, std::string_view text,
                                                 std::optional<double> timeout_seconds) {
  const absl::StatusOr<RequestPtr> request = TryAdmit(kind, text, timeout_seconds);
  if (request.ok()) return AdmittedRequest(*this, *request, (*request)->received);
  Count(kind, request.status(), {});
  return request.status();
}

absl::StatusOr<RequestPtr> Admission::TryAdmit(RequestKind kind, std::string_view text,
                                               std::optional<double> timeout_seconds) {
  if (timeout_seconds && (std::isnan(*timeout_seconds) || *timeout_seconds <= 0)) {
    return absl::InvalidArgumentError("the timeout must be a number of seconds above 0");
  }
  if (limits_.timeout_seconds > 0 && kind != RequestKind::kLoad && kind != RequestKind::kDump) {
    timeout_seconds = std::min(timeout_seconds.value_or(kLongestTimeout), limits_.timeout_seconds);
  }
  std::optional<Clock::time_point> deadline;
  if (timeout_seconds) {
    const std::chrono::duration<double> timeout(std::min(*timeout_seconds, kLongestTimeout));
    deadline = Clock::now() + std::chrono::duration_cast<Clock::duration>(timeout);
  }
  std::string shown = WithoutPasswords(Abridged(text, kShownTextBytes));
  const StopSource stop;
  const bool whole_data = kind == RequestKind::kLoad || kind == RequestKind::kDump;
  PoolPtr memory = memory_.NewPool(whole_data ? PoolKind::kData : PoolKind::kQuery, stop);
  const MutexLock lock(mutex_);
  if (!closed_.ok()) return closed_;
  if (running_.size() >= limits_.max_requests) {
    return absl::UnavailableError(
        absl::StrCat("the server is running ", running_.size(),
                     " requests already; try again, or raise --max-requests"));
  }
  const uint64_t id = next_id_++;
  return running_[id] = std::make_shared<RequestContext>(RequestContext{
             id, kind, std::move(shown), Clock::now(), deadline, std::move(memory), stop});
}

void Admission::Count(RequestKind kind, const absl::Status& outcome, Duration time) {
  if (kind == RequestKind::kQuery) metrics_.CountQuery(outcome, time);
  if (kind == RequestKind::kUpdate || kind == RequestKind::kLoad)
    metrics_.CountWrite(outcome, time);
}

RequestPtr Admission::MemberOf(const RequestContext& batch, std::string_view text) {
  return PartOf(batch, WithoutPasswords(Abridged(text, kShownTextBytes)));
}

void Admission::End(const RequestPtr& ended, const absl::Status& outcome, uint64_t rows,
                    std::chrono::duration<double> time) {
  const RequestContext& request = *ended;
  Count(request.kind, outcome, time);
  const bool slow = request.kind == RequestKind::kQuery && limits_.slow_seconds > 0 &&
                    time.count() >= limits_.slow_seconds;
  const std::string_view ending = OutcomeName(outcome);
  // Data stays out of the log.
  const bool holds_data = HoldsData(request, outcome);
  const std::string error = holds_data && MayQuoteRequest(outcome)
                                ? absl::StatusCodeToString(outcome.code())
                                : WithoutPasswords(std::string(outcome.message()));
  const bool shows_text = request.kind == RequestKind::kQuery && !holds_data;
  Log(slow || ending == "failed" ? LogLevel::kWarning : LogLevel::kDebug,
      slow ? "slow query" : "request ended",
      {{"query_id", request.id},
       {"kind", Name(request.kind)},
       {"outcome", ending},
       {"ms", 1000 * time.count()},
       {"rows", rows},
       {"peak_bytes", request.memory->peak_bytes()},
       {"error", error},
       {"text", shows_text ? std::string_view(request.text) : ""}});
  const MutexLock lock(mutex_);
  // The members of a batch have its id.
  if (const auto found = running_.find(request.id);
      found != running_.end() && found->second == ended)
    running_.erase(found);
}

absl::Status Admission::Cancel(uint64_t id) {
  for (const auto& request : All()) {
    if (request->id != id) continue;
    request->stop.Stop(absl::CancelledError("the request was cancelled by its id"));
    return absl::OkStatus();
  }
  return absl::NotFoundError(absl::StrCat("no request with the id ", id, " is running"));
}

void Admission::EnforceDeadlines() {
  for (const auto& request : All()) {
    if (!request->deadline || Clock::now() < *request->deadline) continue;
    request->stop.Stop(absl::DeadlineExceededError(
        absl::StrCat("the ", ToAbsl(Name(request->kind)), " ran past its timeout")));
  }
}

void Admission::Close(const absl::Status& reason) {
  {
    const MutexLock lock(mutex_);
    closed_ = reason;
  }
  for (const auto& request : All()) request->stop.Stop(reason);
}

void Admission::Open() {
  const MutexLock lock(mutex_);
  closed_ = absl::OkStatus();
}

std::vector<RequestPtr> Admission::All() const {
  const MutexLock lock(mutex_);
  std::vector<RequestPtr> all;
  all.reserve(running_.size());
  for (const auto& [id, request] : running_) all.push_back(request);
  return all;
}

}  // namespace etesian
