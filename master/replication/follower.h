#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <deque>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/cluster/catalog.h"
#include "master/leadership/election.h"
#include "master/write/maintenance.h"
#include "transport/network.h"

namespace etesian {

// A standby's end of replication: it keeps the store, and the catalog, the same as the leader's.
// One thread calls Follow, EnsureLoaded, NoteLed and workers. The rest is thread-safe.
class Follower {
 public:
  // All outlive it.
  Follower(const LeaseOptions& options, Store& store, Catalog& catalog, Maintenance& maintenance,
           const MemoryBudget& memory, StopToken stopping);
  ~Follower();

  // One session with the leader of `term`. OK if the next should begin at once.
  absl::Status Follow(const LeaderTerm& term, wire::Network& network, MemberId self,
                      const std::string& address);

  // Reads the store again if a session has left it unfit to lead.
  absl::Status EnsureLoaded();

  // This master has led, and so has terms in memory whose ids another leader may give out again.
  void NoteLed(std::vector<std::string> workers);

  // Those of the last leader.
  const std::vector<std::string>& workers() const { return workers_; }

  // Nothing while the store is being read.
  std::optional<CommitStamp> latest() const;
  // OK while the leader lists it, and has been heard from within the lease's duration.
  absl::Status InSync() const;
  uint64_t lag_commits() const;

  // Each returns false unless the stream is the one to the leader.
  bool OnEnvelope(const std::shared_ptr<wire::Stream>& stream, const wire::Envelope& envelope);
  bool OnClosed(const std::shared_ptr<wire::Stream>& stream);

 private:
  class Session;

  void Greet(const LeaderTerm& term, MemberId self, const std::string& address,
             wire::Stream& stream);
  absl::StatusOr<std::unique_ptr<wire::Envelope>> Receive();
  absl::Status Reload(const std::function<absl::Status()>& read);
  bool Forget(const std::shared_ptr<wire::Stream>& stream, const std::string& refusal);
  void SetInSync(bool in_sync);

  const LeaseOptions& options_;
  Store& store_;
  Catalog& catalog_;
  Maintenance& maintenance_;
  const MemoryBudget& memory_;
  const StopToken stopping_;

  std::vector<std::string> workers_;
  bool has_led_ = false;
  bool must_reload_ = false;
  bool wants_copy_ = false;
  std::atomic<bool> readable_ = true;

  mutable Mutex mutex_;
  std::condition_variable arrived_;
  std::shared_ptr<wire::Stream> stream_ ABSL_GUARDED_BY(mutex_);  // Null once it has closed.
  std::deque<std::unique_ptr<wire::Envelope>> inbox_ ABSL_GUARDED_BY(mutex_);
  std::string refusal_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point heard_at_ ABSL_GUARDED_BY(mutex_);
  uint64_t leaders_commit_ ABSL_GUARDED_BY(mutex_) = 0;
  bool in_sync_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace etesian
