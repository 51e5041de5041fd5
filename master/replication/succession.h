#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "master/admission/admission.h"
#include "master/replication/follower.h"
#include "master/replication/standbys.h"
#include "master/service/leader_route.h"

namespace etesian {

struct RoleStatus {
  bool leads = false;
  uint64_t epoch = 0;
  std::string leader;  // Empty if none is known.
  bool reaches_lease = false;
  bool in_sync = false;
  uint64_t lag_commits = 0;    // Of a standby, or of a leader's furthest.
  size_t masters_in_sync = 0;  // Of a leader, as is the rest.
  std::vector<StandbyStatus> standbys;
};

// Makes a master with a lease the leader or a standby, term by term. It takes the streams of other
// masters, and passes the rest to the workers' gateway. Thread-safe.
class Succession final : public LeaderRoute, public wire::StreamHandler {
 public:
  // All outlive it.
  struct Parts {
    const MasterOptions& options;
    const MemoryBudget& memory;
    Store& store;
    Admission& admission;
    Catalog& catalog;
    ReplicaPlacement& placement;
    ExecutionRegistry& executions;
    WorkerGateway& gateway;
    Maintenance& maintenance;
  };

  // It must come before any other thread uses the parts.
  static absl::StatusOr<std::unique_ptr<Succession>> Create(const Parts& parts);
  Succession(const Parts& parts, std::unique_ptr<LeaseStore> lease, MemberFile identity);

  // `network` outlives Stop, which must precede the end of any part.
  absl::Status Start(wire::Network& network);
  void Stop();

  // Says that the files that the master was started with are loaded, so that it serves the data
  // whenever it leads.
  absl::Status Serve();

  // For a master that is stopping. A leader lets its requests end, holds new ones, and resigns.
  // Those are then forwarded. It waits for no request beyond `deadline`.
  void HandOver(Clock::time_point deadline);

  // Stops when a request that only waits for a commit should end, for the sake of a handover.
  StopToken handing_over() const;

  bool leads() const { return leads_; }
  absl::Status CheckWritable() const { return standbys_.CheckEnough(); }
  // OK for a leader that takes requests, and for a standby that is in sync.
  absl::Status Ready() const;
  RoleStatus Status() const;

  absl::StatusOr<Hold> Enter() override;
  absl::StatusOr<Leader> leader() const override;
  absl::Status CheckPatience(Clock::time_point start, const absl::Status& last) const override;
  const ClusterAccess& cluster() const override { return parts_.options.cluster; }

  void OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                  const wire::Envelope& envelope) override;
  void OnClosed(const std::shared_ptr<wire::Stream>& stream) override;

 private:
  void Run();
  void Follow(const LeaderTerm& term);
  void Lead(const LeaderTerm& term);
  absl::Status TakeOffice(const LeaderTerm& term);
  void LeaveOffice(const absl::Status& reason);
  absl::Status Fence() const;
  bool HoldRequests(Clock::time_point until);

  const Parts parts_;
  const LeaseOptions& options_ = parts_.options.lease;
  const StopSource stopping_;
  wire::Network* network_ = nullptr;
  std::string address_;
  Follower follower_;
  Election election_;
  Standbys standbys_;
  std::atomic<bool> leads_ = false;
  std::atomic<bool> retiring_ = false;
  std::atomic<bool> has_no_heir_ = false;  // Once it has handed over.
  std::atomic<size_t> answering_ = 0;

  Mutex office_;  // Held while the placement is started.
  bool serves_ ABSL_GUARDED_BY(office_) = false;
  bool in_office_ ABSL_GUARDED_BY(office_) = false;

  mutable Mutex mutex_;
  StopSource handing_over_ ABSL_GUARDED_BY(mutex_);

  TaskGroup loop_;
};

}  // namespace etesian
