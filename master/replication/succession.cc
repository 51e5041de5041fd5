#include "master/replication/succession.h"

#include <algorithm>
#include <functional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/cluster.pb.h"
#include "runtime/log.h"
#include "runtime/random.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr std::chrono::milliseconds kTimeForWorkers{1500};  // To find a new leader.
constexpr std::chrono::milliseconds kSoonAgain{5};

absl::Status NotTheLeader() { return absl::UnavailableError("this master does not lead"); }

StopToken Stopped() {
  StopSource source;
  source.Stop(NotTheLeader());
  return source;
}

}  // namespace

absl::StatusOr<std::unique_ptr<Succession>> Succession::Create(const Parts& parts) {
  ASSIGN_OR_RETURN(std::unique_ptr<LeaseStore> lease, LeaseStore::Open(parts.options.lease));
  ASSIGN_OR_RETURN(const MemberFile identity, MemberFile::Open(parts.options.store));
  return std::make_unique<Succession>(parts, std::move(lease), identity);
}

Succession::Succession(const Parts& parts, std::unique_ptr<LeaseStore> lease, MemberFile identity)
    : parts_(parts),
      follower_(options_, parts.store, parts.catalog, parts.maintenance, parts.memory, stopping_),
      election_({options_, std::move(lease), identity,
                 [this](const MemberFile& file) { return file.Save(parts_.options.store); },
                 [this] { return follower_.latest(); }}),
      standbys_(options_, parts.store, parts.catalog, parts.gateway, election_, parts.memory) {
  parts_.store.SetReplicator(&standbys_);
  parts_.placement.SetFence([this] { return Fence(); });
  LeaveOffice(NotTheLeader());
  parts_.maintenance.CompactDuring(Stopped());
}

absl::Status Succession::Start(wire::Network& network) {
  network_ = &network;
  address_ = options_.advertised_address.empty() ? network.address() : options_.advertised_address;
  if (address_.starts_with("0.0.0.0:") || address_.starts_with("[::]:")) {
    return absl::InvalidArgumentError(
        absl::StrCat("other masters and workers cannot reach this one at ", address_,
                     "; give its address with --advertise HOST:PORT"));
  }
  election_.Start(address_);
  loop_.Run([this] { Run(); });
  return absl::OkStatus();
}

void Succession::Stop() {
  retiring_ = true;
  election_.Retire();
  election_.Resign(election_.term().epoch, "the server is stopping");
  stopping_.Stop(Stopping());
  election_.Stop();
  loop_.Join();
}

void Succession::Run() {
  while (!stopping_.stopped()) {
    const LeaderTerm term = election_.term();
    parts_.gateway.SetLeader({term.set, term.epoch, term.is_own ? "" : term.leader}, false);
    if (term.is_own) Lead(term);
    if (!term.is_own && !term.leader.empty() && !retiring_) Follow(term);
    // A store that could not be read is tried again, as no other master may be able to lead.
    for (; !term.over.stopped() && !stopping_.stopped() && !follower_.latest();
         AwaitStop(term.over, stopping_, Clock::now() + options_.duration).IgnoreError()) {
      follower_.EnsureLoaded().IgnoreError();
    }
    AwaitStop(term.over, stopping_).IgnoreError();
  }
}

void Succession::Follow(const LeaderTerm& term) {
  constexpr std::chrono::milliseconds kFirstPause{20};
  constexpr std::chrono::milliseconds kLongestPause{1000};
  Log(LogLevel::kInfo, absl::StrCat("following the leader at ", term.leader),
      {{"epoch", term.epoch}});
  absl::Status logged;
  for (auto pause = kFirstPause; !term.over.stopped() && !stopping_.stopped();) {
    const Clock::time_point start = Clock::now();
    const absl::Status status = follower_.Follow(term, *network_, election_.self(), address_);
    if (status.ok()) continue;
    election_.Hurry();
    pause = Clock::now() - start > kLongestPause ? kFirstPause : std::min(2 * pause, kLongestPause);
    AwaitStop(term.over, stopping_, Clock::now() + pause).IgnoreError();
    if (term.over.stopped() || stopping_.stopped() || std::exchange(logged, status) == status)
      continue;
    Log(absl::IsUnavailable(status) ? LogLevel::kWarning : LogLevel::kError,
        absl::StrCat("cannot follow the leader at ", term.leader, ": ", status.message()));
  }
}

void Succession::Lead(const LeaderTerm& term) {
  if (retiring_) return election_.Resign(term.epoch, "the server is stopping");
  if (const absl::Status status = TakeOffice(term); !status.ok())
    return election_.Resign(term.epoch, std::string(status.message()));
  const auto goes_on = [&] { return !term.over.stopped() && !stopping_.stopped(); };
  TaskGroup keeper;
  keeper.Run([&] {
    while (goes_on()) standbys_.Keep();
  });
  // What it shows must be on every master that may follow it.
  const Clock::time_point give_up = Clock::now() + kTimeForWorkers;
  // It may not have been told of workers that joined just before the last leader was lost.
  const bool may_have_workers =
      !follower_.workers().empty() || parts_.store.state()->commit != CommitId{};
  const auto awaits_workers = [&] {
    return may_have_workers && !parts_.placement.Ready().ok() && Clock::now() < give_up;
  };
  while (goes_on() && (!standbys_.IsLevel() || awaits_workers()))
    AwaitStop(term.over, stopping_, Clock::now() + kSoonAgain).IgnoreError();
  if (goes_on()) {
    parts_.admission.Open();
    parts_.maintenance.CompactDuring(term.over);
    leads_ = true;
    Log(LogLevel::kInfo, "leading", {{"epoch", term.epoch}});
  }
  AwaitStop(term.over, stopping_).IgnoreError();
  follower_.NoteLed(parts_.gateway.WorkerAddresses());
  LeaveOffice(term.over.stopped() ? term.over.Check() : Stopping());
  keeper.Join();
  standbys_.End();
  const auto writes = [](const RequestPtr& request) {
    return request->kind == RequestKind::kUpdate || request->kind == RequestKind::kLoad;
  };
  while (std::ranges::any_of(parts_.admission.All(), writes))
    SleepFor(kSoonAgain, {}).IgnoreError();
  parts_.maintenance.CompactDuring(Stopped());
}

absl::Status Succession::TakeOffice(const LeaderTerm& term) {
  RETURN_IF_ERROR(follower_.EnsureLoaded());
  parts_.store.SetEpoch(term.epoch);
  parts_.executions.SetEpoch(term.epoch);
  const StatePtr state = parts_.store.state();
  // It is about to place IRIs that the last leader may have placed otherwise.
  if (!parts_.catalog.HasOwners(*state)) parts_.catalog.SetPlacementId(UniqueNumber());
  parts_.placement.Expect(follower_.workers().size(), Clock::now() + kTimeForWorkers);
  MutexLock lock(office_);
  if (serves_) RETURN_IF_ERROR(parts_.placement.Start(state));
  in_office_ = true;
  lock.unlock();
  standbys_.Begin(term);
  const WorkerGateway::Leader self{term.set, term.epoch, address_, options_.duration};
  parts_.gateway.SetLeader(self, /*is_self=*/true);
  // They may be waiting for a leader that is frozen.
  for (const std::string& worker : follower_.workers()) {
    wire::Envelope envelope;
    Encode(self, envelope.mutable_leader());
    network_->Connect(worker)->Send(std::move(envelope));
  }
  return absl::OkStatus();
}

void Succession::LeaveOffice(const absl::Status& reason) {
  leads_ = false;
  MutexLock lock(office_);
  in_office_ = false;
  lock.unlock();
  parts_.admission.Close(reason);
  parts_.gateway.SetLeader({}, /*is_self=*/false);
}

absl::Status Succession::Serve() {
  const MutexLock lock(office_);
  serves_ = true;
  return in_office_ ? parts_.placement.Start(parts_.store.state()) : absl::OkStatus();
}

absl::Status Succession::Fence() const { return leads_ ? election_.Fence() : NotTheLeader(); }

// New requests are held only for a moment at a time, so that a long one does not keep them all
// waiting.
void Succession::HandOver(Clock::time_point deadline) {
  constexpr std::chrono::milliseconds kLongestHold{500};
  retiring_ = true;
  election_.Retire();
  // One that is still taking over resigns too. It would otherwise take the standbys out of the
  // record when it closes their connections.
  if (!leads_) return election_.Resign(election_.term().epoch, "the server is stopping");
  while (leads_ && !HoldRequests(std::min(deadline, Clock::now() + kLongestHold))) {
    if (Clock::now() >= deadline) {
      Log(LogLevel::kWarning,
          "handing over before all requests have ended; --drain-timeout sets the wait");
      break;
    }
    MutexLock lock(mutex_);
    handing_over_ = StopSource();
    lock.unlock();
    SleepFor(2 * kLongestHold, {}).IgnoreError();
  }
  has_no_heir_ = standbys_.in_sync() <= 1;
  election_.Resign(election_.term().epoch, "the server is stopping");
}

bool Succession::HoldRequests(Clock::time_point until) {
  MutexLock lock(mutex_);
  const StopSource holding = handing_over_;
  lock.unlock();
  holding.Stop(absl::UnavailableError("the leader is handing over"));
  while (answering_ > 0 || !parts_.admission.All().empty()) {
    if (Clock::now() >= until) return false;
    SleepFor(kSoonAgain, {}).IgnoreError();
  }
  return true;
}

StopToken Succession::handing_over() const {
  const MutexLock lock(mutex_);
  return handing_over_;
}

absl::StatusOr<LeaderRoute::Hold> Succession::Enter() {
  RETURN_IF_ERROR(Fence());
  // Counted first, so that a handover either waits for it or has turned it away.
  ++answering_;
  Hold hold(&answering_, [](std::atomic<size_t>* count) { --*count; });
  RETURN_IF_ERROR(handing_over().Check());
  return hold;
}

absl::StatusOr<LeaderRoute::Leader> Succession::leader() const {
  const LeaderTerm term = election_.term();
  if (term.leader.empty()) return absl::UnavailableError("no master leads");
  return Leader{term.leader, term.abandoned};
}

absl::Status Succession::CheckPatience(Clock::time_point start, const absl::Status& last) const {
  constexpr std::chrono::seconds kBeyondTheLease{5};
  if (has_no_heir_ || stopping_.stopped()) return Stopping();
  const absl::Status problem = election_.problem();
  const bool is_hopeless =
      absl::IsFailedPrecondition(problem) || (!problem.ok() && !election_.reaches_store());
  if (!is_hopeless && Clock::now() < start + options_.duration + kBeyondTheLease)
    return absl::OkStatus();
  return absl::UnavailableError(absl::StrCat(last.message(), problem.ok() ? "" : "; ",
                                             problem.message(), "; nothing was changed"));
}

absl::Status Succession::Ready() const {
  if (retiring_) return Stopping();
  absl::Status ready = leads_ ? Fence() : follower_.InSync();
  if (ready.ok()) return ready;
  const absl::Status problem = election_.problem();
  if (!problem.ok()) return absl::UnavailableError(problem.message());
  const LeaderTerm term = election_.term();
  if (term.leader.empty()) return leader().status();
  return term.is_own && !leads_ ? absl::UnavailableError("this master is taking over") : ready;
}

RoleStatus Succession::Status() const {
  const LeaderTerm term = election_.term();
  RoleStatus status{Fence().ok(), term.epoch, term.leader, election_.reaches_store()};
  status.in_sync = status.leads || follower_.InSync().ok();
  if (!status.leads) {
    if (term.is_own) status.leader.clear();
    status.lag_commits = follower_.lag_commits();
    return status;
  }
  status.masters_in_sync = standbys_.in_sync();
  status.standbys = standbys_.Status();
  for (const StandbyStatus& standby : status.standbys)
    status.lag_commits = std::max(status.lag_commits, standby.lag_commits);
  return status;
}

void Succession::OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                            const wire::Envelope& envelope) {
  const bool is_for_standby = envelope.has_shipment() || envelope.has_refusal();
  if (is_for_standby && follower_.OnEnvelope(stream, envelope)) return;
  if (!standbys_.OnEnvelope(stream, envelope)) parts_.gateway.OnEnvelope(stream, envelope);
}

void Succession::OnClosed(const std::shared_ptr<wire::Stream>& stream) {
  if (!follower_.OnClosed(stream) && !standbys_.OnClosed(stream)) parts_.gateway.OnClosed(stream);
}

}  // namespace etesian
