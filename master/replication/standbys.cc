#include "master/replication/standbys.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "master/replication/shipper.h"
#include "runtime/log.h"
#include "runtime/status_macros.h"
#include "transport/protocol.h"

namespace etesian {
namespace {

using std::chrono::milliseconds;

constexpr milliseconds kLevellingTime{1000};  // For members to find a new leader.
constexpr milliseconds kRosterInterval{200};
constexpr milliseconds kKeepInterval{50};
constexpr uint64_t kMostShipmentsUnderWay = 8;
constexpr size_t kMostRecordsPerGroup = 4096;
constexpr std::chrono::microseconds kTimePerQuad{2};
// Nobody waits for a standby that is catching up, so it may take longer.
constexpr int kPatienceWhileBehind = 20;

absl::Status NotLeading() { return absl::UnavailableError("this master does not lead"); }

}  // namespace

// `stream` and `follow` are constant. The mutex guards the rest.
struct Standbys::Session {
  MemberId member() const { return MemberId{follow.member()}; }
  CommitId flushed() const { return CommitId{receipt.commit()}; }

  std::shared_ptr<wire::Stream> stream;
  wire::Follow follow;
  std::condition_variable changed;
  bool closed = false;

  CommitId sent{};
  std::optional<CommitId> caught_up_at;  // The first commit that was the latest when it was sent.
  bool awaited = false;                  // Whether commits wait for it.
  wire::Receipt receipt;
  std::optional<LayerId> warm_at;
  uint64_t under_way = 0;
  Clock::time_point heard_at;
  uint64_t most_work = 0;  // Of a shipment under way.
};

Standbys::Standbys(const LeaseOptions& options, Store& store, Catalog& catalog,
                   WorkerGateway& workers, Election& election, const MemoryBudget& memory)
    : options_(options),
      store_(store),
      catalog_(catalog),
      workers_(workers),
      election_(election),
      memory_(memory) {}

Standbys::~Standbys() = default;

void Standbys::Begin(const LeaderTerm& term) {
  const MutexLock lock(mutex_);
  term_ = term;
  listed_ = may_lead_ = term.in_sync;
  levelling_until_ = Clock::now() + kLevellingTime;
  confirmed_ = store_.state()->commit;
}

void Standbys::End() {
  MutexLock lock(mutex_);
  term_.reset();
  for (const auto& [stream, session] : sessions_) Close(*session, {});
  flushed_.notify_all();
  while (serving_ > 0) to_keep_.wait(lock);
  offered_ = {};
}

bool Standbys::OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                          const wire::Envelope& envelope) {
  if (!envelope.has_follow() && !envelope.has_receipt()) return false;
  const MutexLock lock(mutex_);
  const auto found = sessions_.find(stream);
  if (found == sessions_.end()) {
    envelope.has_follow() ? Admit(stream, envelope) : stream->Close();
    return true;
  }
  Session& session = *found->second;
  if (session.under_way == 0) return true;
  const bool wakes = session.under_way == kMostShipmentsUnderWay ||
                     session.receipt.layouts() != envelope.receipt().layouts();
  session.receipt = envelope.receipt();
  session.heard_at = Clock::now();
  if (--session.under_way == 0) session.most_work = 0;
  session.awaited |= session.caught_up_at && session.flushed() >= *session.caught_up_at;
  if (wakes) session.changed.notify_one();
  if (session.awaited && !listed_.contains(session.member())) to_keep_.notify_all();
  if (Clock::now() < levelling_until_) to_keep_.notify_all();
  flushed_.notify_all();
  return true;
}

void Standbys::Admit(const std::shared_ptr<wire::Stream>& stream, const wire::Envelope& first) {
  const wire::Follow& follow = first.follow();
  absl::Status welcome =
      wire::CheckProtocol(follow.oldest_protocol_version(), follow.protocol_version());
  if (MemberId{follow.member()} == election_.self())
    welcome.Update(absl::AlreadyExistsError("its directory is a copy of the leader's; empty it"));
  if (!welcome.ok()) {
    wire::Envelope refusal;
    refusal.set_refusal(std::string(welcome.message()));
    return stream->Send(std::move(refusal));
  }
  if (!term_ || follow.leader().set() != term_->set || follow.leader().epoch() != term_->epoch)
    return stream->Close();
  for (const auto& [other, session] : sessions_) {
    if (session->follow.member() == follow.member()) Close(*session, {});
  }
  const SessionPtr session = sessions_[stream] = std::make_shared<Session>();
  session->stream = stream;
  session->follow = follow;
  ++serving_;
  servers_.Run([this, session] {
    const absl::Status status = Serve(*session);
    const MutexLock lock(mutex_);
    // A standby that is to begin again closes the stream itself, once it has read all.
    if (!status.ok()) Close(*session, std::string(status.message()));
    --serving_;
    to_keep_.notify_all();
  });
}

bool Standbys::OnClosed(const std::shared_ptr<wire::Stream>& stream) {
  const MutexLock lock(mutex_);
  const auto entry = sessions_.extract(stream);
  if (!entry.empty()) Close(*entry.mapped(), entry.mapped()->awaited ? "it has gone" : "");
  return !entry.empty();
}

void Standbys::Close(Session& session, const std::string& reason) {
  if (std::exchange(session.closed, true)) return;
  if (!reason.empty()) {
    Log(LogLevel::kWarning,
        absl::StrCat("dropping the standby at ", session.follow.address(), ": ", reason));
  }
  session.stream->Close();
  session.changed.notify_one();
  to_keep_.notify_all();
  flushed_.notify_all();
}

absl::Status Standbys::Serve(Session& session) {
  const MemoryScope scope(memory_.NewPool(PoolKind::kVital));
  Shipper shipper(store_, catalog_, [&](wire::Shipment& shipment, uint64_t work) {
    wire::Envelope envelope;
    envelope.mutable_shipment()->Swap(&shipment);
    return Send(session, std::move(envelope), work);
  });
  ASSIGN_OR_RETURN(const std::optional<CommitId> level, shipper.Level(session.follow));
  if (!level) return absl::OkStatus();
  MutexLock lock(mutex_);
  session.sent = *level;
  bool told_in_sync = false;
  for (Clock::time_point roster_due; !session.closed;) {
    const CommitId sent = session.sent;
    const wire::Receipt receipt = session.receipt;
    const bool in_sync = session.awaited && listed_.contains(session.member());
    lock.unlock();
    StatePtr state = store_.state();
    const CommitId published = state->commit;
    if (published == sent) RETURN_IF_ERROR(shipper.ShipLayout(*state, receipt));
    state = nullptr;
    if (std::exchange(told_in_sync, in_sync) != in_sync || Clock::now() >= roster_due) {
      RETURN_IF_ERROR(shipper.ShipRoster(workers_.WorkerAddresses(), in_sync));
      roster_due = Clock::now() + kRosterInterval;
    }
    {
      ASSIGN_OR_RETURN(const Group group, NextGroup(session, published));
      if (!group.records.empty()) RETURN_IF_ERROR(shipper.ShipRecords(group.records, *group.state));
    }
    lock.lock();
    const CommitId latest = offered_.state != nullptr ? offered_.state->commit : confirmed_;
    session.warm_at = shipper.warm_at(session.receipt);
    if (session.sent < latest) continue;
    if (!session.caught_up_at) session.caught_up_at = latest;
    session.awaited |= session.under_way == 0 && session.flushed() >= latest;
    if (!session.closed) session.changed.wait_for(lock, kKeepInterval);
  }
  return absl::OkStatus();
}

absl::StatusOr<Standbys::Group> Standbys::NextGroup(Session& session, CommitId published) {
  MutexLock lock(mutex_);
  const CommitId sent = session.sent;
  Group group;
  if (offered_.state != nullptr &&
      offered_.records[0].commit == CommitId{static_cast<uint64_t>(sent) + 1}) {
    group = offered_;
  } else if (sent < published) {
    lock.unlock();
    ASSIGN_OR_RETURN(Store::LaterCommits later, store_.CommitsAfter(sent));
    later.commits.resize(std::min(later.commits.size(), kMostRecordsPerGroup));
    group = {std::move(later.commits), std::move(later.state)};
    lock.lock();
    if (!session.caught_up_at && group.records.back().commit == group.state->commit)
      session.caught_up_at = group.state->commit;
  }
  if (!group.records.empty()) session.sent = group.records.back().commit;
  return group;
}

absl::Status Standbys::Send(Session& session, wire::Envelope envelope, uint64_t work) {
  MutexLock lock(mutex_);
  while (!session.closed && session.under_way == kMostShipmentsUnderWay) session.changed.wait(lock);
  if (session.closed) return absl::CancelledError("it has gone");
  if (session.under_way++ == 0) session.heard_at = Clock::now();
  session.most_work = std::max(session.most_work, work);
  envelope.mutable_shipment()->set_latest_commit(static_cast<uint64_t>(confirmed_));
  lock.unlock();
  session.stream->Send(std::move(envelope));
  return absl::OkStatus();
}

bool Standbys::HasFlushed(MemberId member, CommitId commit) const {
  return member == election_.self() || std::ranges::any_of(sessions_, [&](const auto& entry) {
           const Session& session = *entry.second;
           return session.member() == member && !session.closed && session.awaited &&
                  session.flushed() >= commit;
         });
}

Members Standbys::WantedMembers() const {
  Members wanted = Clock::now() < levelling_until_ ? listed_ : Members{election_.self()};
  for (const auto& [stream, session] : sessions_) {
    if (HasFlushed(session->member(), confirmed_)) wanted.insert(session->member());
  }
  return wanted;
}

void Standbys::Keep() {
  MutexLock lock(mutex_);
  if (offered_.state != nullptr && offered_.state->commit <= store_.state()->commit) offered_ = {};
  for (const auto& [stream, session] : sessions_) {
    const Clock::duration patience =
        options_.duration * (session->awaited ? 1 : kPatienceWhileBehind) +
        kTimePerQuad * session->most_work;
    if (session->under_way > 0 && Clock::now() - session->heard_at > patience)
      Close(*session, "it does not answer");
  }
  const Members wanted = WantedMembers();
  if (wanted != listed_ || wanted != may_lead_) {
    may_lead_.insert(wanted.begin(), wanted.end());
    const uint64_t epoch = term_->epoch;
    lock.unlock();
    const bool written = election_.SetInSync(epoch, wanted).ok();
    lock.lock();
    if (written) {
      listed_ = may_lead_ = wanted;
      Log(LogLevel::kInfo, absl::StrCat("masters in sync: ", wanted.size()));
      flushed_.notify_all();
      for (const auto& [stream, session] : sessions_) session->changed.notify_one();
      return;
    }
  }
  to_keep_.wait_for(lock, kKeepInterval);
}

bool Standbys::IsLevel() const {
  const MutexLock lock(mutex_);
  return std::ranges::all_of(may_lead_, [&](MemberId member) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return HasFlushed(member, confirmed_);
  });
}

size_t Standbys::in_sync() const {
  const MutexLock lock(mutex_);
  return term_ ? listed_.size() : 0;
}

std::vector<StandbyStatus> Standbys::Status() const {
  std::vector<StandbyStatus> all;
  const LayerId top_large = TopLarge(store_.state()->head)->id();
  const MutexLock lock(mutex_);
  const auto latest = static_cast<uint64_t>(confirmed_);
  for (const auto& [stream, session] : sessions_) {
    if (session->closed) continue;
    all.push_back(
        {session->follow.address(), session->awaited && listed_.contains(session->member()),
         latest - std::min(latest, session->receipt.commit()), session->warm_at == top_large});
  }
  std::ranges::sort(all, {}, &StandbyStatus::address);
  return all;
}

absl::Status Standbys::CheckEnough() const {
  const MutexLock lock(mutex_);
  return CheckEnoughLocked();
}

absl::Status Standbys::CheckEnoughLocked() const {
  if (!term_) return NotLeading();
  if (listed_.size() >= options_.min_in_sync) return absl::OkStatus();
  return absl::UnavailableError(
      absl::StrCat("--min-in-sync is ", options_.min_in_sync, ", and only ", listed_.size(),
                   listed_.size() == 1 ? " master is" : " masters are", " in sync"));
}

absl::Status Standbys::Offer(std::span<const Record* const> group, StatePtr state) {
  RETURN_IF_ERROR(election_.Fence());
  Group offer{.state = std::move(state)};
  for (const Record* record : group) offer.records.push_back(*record);
  const MutexLock lock(mutex_);
  RETURN_IF_ERROR(CheckEnoughLocked());
  std::swap(offered_, offer);
  for (const auto& [stream, session] : sessions_) session->changed.notify_one();
  return absl::OkStatus();
}

absl::Status Standbys::AwaitMembers(MutexLock& lock) {
  for (;; flushed_.wait(lock)) {
    if (!term_) return absl::UnavailableError("this master ceased to lead during the write");
    Members awaited = may_lead_;
    for (const auto& [stream, session] : sessions_) {
      if (session->awaited && !session->closed) awaited.insert(session->member());
    }
    const auto has_flushed = [&](MemberId member) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
      return HasFlushed(member, offered_.state->commit);
    };
    if (std::ranges::all_of(awaited, has_flushed)) return absl::OkStatus();
  }
}

absl::Status Standbys::Confirm() {
  MutexLock lock(mutex_);
  RETURN_IF_ERROR(AwaitMembers(lock));
  RETURN_IF_ERROR(CheckEnoughLocked());
  confirmed_ = offered_.state->commit;
  election_.NoteConfirmed(confirmed_);
  return absl::OkStatus();
}

// A member that has the group may take over with it, so this master cannot go on without it.
bool Standbys::Withdraw() {
  MutexLock lock(mutex_);
  AwaitMembers(lock).IgnoreError();
  offered_ = {};
  const bool is_alone = may_lead_.size() == 1;
  if (!is_alone && term_) {
    const uint64_t epoch = term_->epoch;
    lock.unlock();
    election_.Resign(epoch, "a commit failed here that a standby has");
    return false;
  }
  for (const auto& [stream, session] : sessions_) {
    if (session->sent > confirmed_) Close(*session, {});
  }
  return is_alone;
}

}  // namespace etesian
