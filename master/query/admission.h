#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "exec/scheduler.h"
#include "master/metrics.h"
#include "rdf/memory_budget.h"

namespace etesian {

enum class RequestKind : uint8_t { kQuery, kUpdate, kLoad, kDump, kBatch };

std::string_view Name(RequestKind kind);

inline absl::Status Stopping() { return absl::UnavailableError("the server is stopping"); }

// One admitted request, for as long as it runs. Thread-safe.
class Ticket {
 public:
  Ticket(uint64_t id, RequestKind kind, std::string text, std::optional<Clock::time_point> deadline,
         MemoryBudget& budget)
      : id(id),
        kind(kind),
        text(std::move(text)),
        deadline(deadline),
        memory(std::make_shared<MemoryAccount>(budget, kind == RequestKind::kLoad)) {}

  // The reason why it has been stopped, or OK.
  absl::Status Check() const;

  // The same, for a request that its client has not read to the end.
  absl::Status WhyAbandoned() const;
  // Only the first reason counts.
  void Stop(const absl::Status& reason);

  // Has `action` called with the reason when it is stopped, which may be at once. Returns a handle
  // that keeps the action in force.
  std::shared_ptr<void> OnStop(std::function<void(const absl::Status&)> action);

  const uint64_t id;
  const RequestKind kind;
  const std::string text;  // Enough of it to recognise.
  const Clock::time_point received = Clock::now();
  const std::optional<Clock::time_point> deadline;
  const std::shared_ptr<MemoryAccount> memory;

 private:
  friend class Admission;
  using Action = std::function<void(const absl::Status&)>;

  mutable std::mutex mutex_;
  absl::Status reason_;
  std::vector<std::weak_ptr<Action>> actions_;
  std::shared_ptr<void> bond_;  // To the request that it is a part of.
};

struct RequestLimits {
  uint32_t max_requests = 256;  // That run at once.
  double timeout_seconds = 0;   // For queries and updates; 0 for none. A request can only lower it.
  double slow_seconds = 10;     // A query that takes longer is logged with its text; 0 for never.
  MemoryLimits memory;
};

// The requests under way: it bounds their number and their time, and logs and counts how they end.
// Thread-safe.
class Admission {
 public:
  // `metrics` outlives it.
  Admission(const RequestLimits& limits, Metrics& metrics);

  // Fails with kUnavailable if too many are running. Each ticket must be given to End.
  absl::StatusOr<std::shared_ptr<Ticket>> Admit(
      RequestKind kind, std::string_view text,
      std::optional<double> timeout_seconds = std::nullopt);
  void End(const Ticket& ticket, const absl::Status& outcome, uint64_t rows = 0);

  // A ticket that is stopped with `whole`, and has a memory budget of its own. It is not ended.
  std::shared_ptr<Ticket> PartOf(Ticket& whole, std::string_view text);
  // Logs and counts how a request, or a part of one, has ended.
  void Account(const Ticket& ticket, const absl::Status& outcome, uint64_t rows,
               std::chrono::duration<double> time);

  absl::Status Cancel(uint64_t id);
  void EnforceDeadlines();

  // Stops every request, and admits no more.
  void Close();

  std::vector<std::shared_ptr<Ticket>> All() const;
  MemoryBudget& memory() { return memory_; }
  const MemoryBudget& memory() const { return memory_; }

 private:
  absl::StatusOr<std::shared_ptr<Ticket>> TryAdmit(RequestKind kind, std::string_view text,
                                                   std::optional<double> timeout_seconds);
  void Count(RequestKind kind, const absl::Status& outcome, Duration time);

  const RequestLimits limits_;
  Metrics& metrics_;
  MemoryBudget memory_;

  mutable std::mutex mutex_;
  uint64_t next_id_;
  std::map<uint64_t, std::shared_ptr<Ticket>> running_;
  bool closed_ = false;
};

}  // namespace etesian
