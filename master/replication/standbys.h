#pragma once

#include <condition_variable>
#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "master/cluster/catalog.h"
#include "master/leadership/election.h"
#include "master/workers/worker_gateway.h"
#include "runtime/memory/budget.h"
#include "store/replicator.h"
#include "transport/network.h"

namespace etesian {

struct StandbyStatus {
  std::string address;
  bool in_sync = false;
  uint64_t lag_commits = 0;
  bool warm = false;  // Whether workers would have nothing to index if it took over.
};

// The leader's end of replication: a session with each standby, and the set of those in sync.
//
// A commit is confirmed once every master that the lease's record may list has flushed it. So the
// leader waits for a newcomer before it lists it, and takes a member out of the record before it
// goes on without it. A deposed leader can do neither, and so cannot commit. Thread-safe.
class Standbys final : public Replicator {
 public:
  // All outlive it.
  Standbys(const LeaseOptions& options, Store& store, Catalog& catalog, WorkerGateway& workers,
           Election& election, const MemoryBudget& memory);
  ~Standbys() override;

  // Between these two it takes standbys and commits. End waits for the sessions.
  void Begin(const LeaderTerm& term);
  void End();

  // Brings the record in line with the sessions, and then waits until that may be due again.
  void Keep();

  // Whether every master in the record has the leader's commits.
  bool IsLevel() const;
  // OK if enough masters are in sync for a write.
  absl::Status CheckEnough() const;
  size_t in_sync() const;  // With the leader.
  std::vector<StandbyStatus> Status() const;

  // Each returns false unless the stream is a standby's.
  bool OnEnvelope(const std::shared_ptr<wire::Stream>& stream, const wire::Envelope& envelope);
  bool OnClosed(const std::shared_ptr<wire::Stream>& stream);

  absl::Status Offer(std::span<const Record* const> group, StatePtr state) override;
  absl::Status Confirm() override;
  bool Withdraw() override;

 private:
  struct Session;
  using SessionPtr = std::shared_ptr<Session>;

  struct Group {
    std::vector<Record> records;
    StatePtr state;
  };

  void Admit(const std::shared_ptr<wire::Stream>& stream, const wire::Envelope& first)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status Serve(Session& session);
  absl::StatusOr<Group> NextGroup(Session& session, CommitId published);
  absl::Status Send(Session& session, wire::Envelope envelope, uint64_t work);
  void Close(Session& session, const std::string& reason) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  Members WantedMembers() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  bool HasFlushed(MemberId member, CommitId commit) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status AwaitMembers(MutexLock& lock) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status CheckEnoughLocked() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const LeaseOptions& options_;
  Store& store_;
  Catalog& catalog_;
  WorkerGateway& workers_;
  Election& election_;
  const MemoryBudget& memory_;

  mutable Mutex mutex_;
  std::condition_variable flushed_;  // For the writer.
  std::condition_variable to_keep_;  // For Keep and End.
  std::optional<LeaderTerm> term_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point levelling_until_ ABSL_GUARDED_BY(mutex_);
  std::map<std::shared_ptr<wire::Stream>, SessionPtr> sessions_ ABSL_GUARDED_BY(mutex_);
  size_t serving_ ABSL_GUARDED_BY(mutex_) = 0;
  Members listed_ ABSL_GUARDED_BY(mutex_);    // By the last write of the record that succeeded.
  Members may_lead_ ABSL_GUARDED_BY(mutex_);  // Those, and any that a later write may have added.
  CommitId confirmed_ ABSL_GUARDED_BY(mutex_){};
  Group offered_ ABSL_GUARDED_BY(mutex_);  // Until the store has published it.

  TaskGroup servers_;
};

}  // namespace etesian
