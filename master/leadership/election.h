#pragma once

#include <atomic>
#include <chrono>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "master/leadership/lease_store.h"
#include "master/leadership/member_file.h"
#include "runtime/mutex.h"
#include "runtime/task_group.h"

namespace etesian {

// A span of time in which, as far as this master knows, one master leads or none does.
struct LeaderTerm {
  uint64_t set = 0;
  uint64_t epoch = 0;
  std::string leader;  // Its address, or empty for none.
  bool is_own = false;
  Members in_sync;  // At the start of an own term.
  StopSource over;
  StopSource abandoned;  // Stops a little later, when the leader's last replies have arrived.
};

// One master's part in choosing a leader: it watches the lease's record, takes over when the holder
// has been silent for a whole duration, and renews while it leads. Thread-safe.
class Election {
 public:
  struct Setup {
    LeaseOptions options;
    std::unique_ptr<LeaseStore> store;
    MemberFile identity;
    std::function<absl::Status(const MemberFile&)> save;
    // That of this master's latest commit. Nothing while it could not lead.
    std::function<std::optional<CommitStamp>()> latest;
  };

  explicit Election(Setup setup);
  ~Election() { Stop(); }

  // `address` is where others reach this master.
  void Start(std::string address);
  void Stop();

  MemberId self() const { return self_; }
  LeaderTerm term() const;

  // OK only if no other master can have taken over by now. Cheap enough for each request.
  absl::Status Fence() const;

  // Why this master has no leader, or takes no part in the set. OK if it knows of no such thing.
  absl::Status problem() const;
  // Whether the lease's store has answered within the last duration.
  bool reaches_store() const;

  // The next three are for the leader.

  // Puts `members` in the record. After an error that may still come about.
  absl::Status SetInSync(uint64_t epoch, const Members& members);
  // Says that every member has this commit.
  void NoteConfirmed(CommitId commit) { confirmed_ = static_cast<uint64_t>(commit); }
  // Ends the term, and lets another member take over at once.
  void Resign(uint64_t epoch, const std::string& reason);

  // From now on it never takes over.
  void Retire() { retired_ = true; }

  // Looks at the record more often for a moment, as the leader may just have resigned.
  void Hurry();

 private:
  void Run();
  absl::Status Step() ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  absl::Status Observe(const LeaseStore::Entry& entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  absl::Status WithoutRecord(const LeaseStore::Entry& entry) ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  absl::Status JoinSet(const LeaseRecord& record) ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  absl::Status Contend(const LeaseRecord& record) ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  absl::Status TakeOver(LeaseRecord record, uint64_t last_epoch)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  absl::Status Write(LeaseRecord record) ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  absl::Status Called(const absl::Status& outcome);
  void EndOwnTerm(const std::string& reason) ABSL_EXCLUSIVE_LOCKS_REQUIRED(calls_);
  void BeginTerm(LeaderTerm next, const std::string& reason = "another master has taken over");

  const LeaseOptions options_;
  const std::function<absl::Status(const MemberFile&)> save_;
  const std::function<std::optional<CommitStamp>()> latest_;
  const MemberId self_;
  const uint64_t process_;
  std::string address_;

  std::atomic<int64_t> valid_until_ = 0;  // In nanoseconds since boot. 0 unless it leads.
  std::atomic<uint64_t> confirmed_ = 0;
  std::atomic<bool> retired_ = false;

  Mutex calls_;  // Held across calls to the store.
  const std::unique_ptr<LeaseStore> store_ ABSL_PT_GUARDED_BY(calls_);
  uint64_t set_ ABSL_GUARDED_BY(calls_);
  bool has_data_ ABSL_GUARDED_BY(calls_);  // That are no set's.
  uint64_t highest_epoch_ ABSL_GUARDED_BY(calls_) = 0;
  std::optional<LeaseRecord> held_ ABSL_GUARDED_BY(calls_);  // While it leads.
  std::string version_ ABSL_GUARDED_BY(calls_);
  std::optional<Clock::time_point> unchanged_since_ ABSL_GUARDED_BY(calls_);
  Clock::time_point resigned_at_ ABSL_GUARDED_BY(calls_);

  mutable Mutex mutex_ ABSL_ACQUIRED_AFTER(calls_);
  LeaderTerm term_ ABSL_GUARDED_BY(mutex_);
  std::deque<std::pair<Clock::time_point, StopSource>> to_abandon_ ABSL_GUARDED_BY(mutex_);
  absl::Status problem_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point reached_at_ ABSL_GUARDED_BY(mutex_) = Clock::now();
  Clock::time_point hurried_until_ ABSL_GUARDED_BY(mutex_);
  StopSource woken_ ABSL_GUARDED_BY(mutex_);

  const StopSource stopping_;
  TaskGroup loop_;
};

}  // namespace etesian
