#include "master/leadership/election.h"

#include <algorithm>
#include <ctime>
#include <vector>

#include "absl/strings/str_cat.h"
#include "master/leadership/fencing.h"
#include "runtime/log.h"
#include "runtime/random.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

using std::chrono::milliseconds;

constexpr int kRenewalsPerDuration = 5;
constexpr milliseconds kLongestPoll{250};
constexpr milliseconds kHurriedPoll{20};
constexpr milliseconds kHurry{1000};
constexpr milliseconds kTimeForReplies{500};

// A leader's clock must run on while its machine is suspended, which the steady clock does not.
int64_t NanosecondsSinceBoot() {
  timespec now{};
  clock_gettime(CLOCK_BOOTTIME, &now);
  return now.tv_sec * 1'000'000'000 + now.tv_nsec;
}

// The margin allows for a successor whose clock is a quarter faster.
int64_t NanosecondsToRelyOn(milliseconds duration) {
  return std::chrono::nanoseconds(duration).count() / 5 * 4;
}

absl::Status RecordIsLost() {
  return absl::FailedPreconditionError(
      "the lease's record is lost, so it is not known which master has every commit; see \"When "
      "no master can take over\" in docs/availability.md");
}

}  // namespace

Election::Election(Setup setup)
    : options_(std::move(setup.options)),
      save_(std::move(setup.save)),
      latest_(std::move(setup.latest)),
      self_(setup.identity.member),
      process_(UniqueNumber()),
      store_(std::move(setup.store)),
      set_(setup.identity.set),
      has_data_(latest_()->commit != CommitId{}) {
  if (!has_data_) set_ = 0;
  if (set_ != 0) highest_epoch_ = latest_()->epoch;
}

void Election::Start(std::string address) {
  address_ = std::move(address);
  loop_.Run([this] { Run(); });
}

void Election::Stop() {
  stopping_.Stop(absl::UnavailableError("the server is stopping"));
  loop_.Join();
}

LeaderTerm Election::term() const {
  const MutexLock lock(mutex_);
  return term_;
}

absl::Status Election::Fence() const {
  const int64_t until = valid_until_;
  if (until == 0) return absl::UnavailableError("this master does not lead");
  if (NanosecondsSinceBoot() < until || !FencingIsOn()) return absl::OkStatus();
  return absl::UnavailableError("this master could not renew its lease in time");
}

absl::Status Election::problem() const {
  const MutexLock lock(mutex_);
  return problem_;
}

bool Election::reaches_store() const {
  const MutexLock lock(mutex_);
  return Clock::now() - reached_at_ < options_.duration;
}

void Election::Hurry() {
  const MutexLock lock(mutex_);
  hurried_until_ = Clock::now() + kHurry;
  woken_.Stop(absl::CancelledError());
}

void Election::Run() {
  for (Clock::time_point next; !stopping_.stopped();) {
    const Clock::time_point start = Clock::now();
    MutexLock calling(calls_);
    absl::Status status = Step();
    const bool renewed = status.ok() && held_;
    calling.unlock();
    const bool lost_race = absl::IsAborted(status);
    if (lost_race || stopping_.stopped()) status = absl::OkStatus();

    MutexLock lock(mutex_);
    if (status.code() != problem_.code())
      status.ok() ? Log(LogLevel::kInfo, "the lease is in order again")
                  : Log(LogLevel::kError, std::string(status.message()));
    problem_ = status;
    std::vector<StopSource> abandoned;
    for (; !to_abandon_.empty() && to_abandon_[0].first <= Clock::now(); to_abandon_.pop_front())
      abandoned.push_back(to_abandon_[0].second);
    next = start + (renewed ? options_.duration / kRenewalsPerDuration
                    : lost_race || start < hurried_until_
                        ? kHurriedPoll
                        : std::min(options_.duration / 10, kLongestPoll));
    if (!to_abandon_.empty()) next = std::min(next, to_abandon_[0].first);
    const StopToken woken = woken_ = StopSource();
    lock.unlock();
    for (const StopSource& each : abandoned)
      each.Stop(absl::UnavailableError("the leader has changed"));
    AwaitStop(woken, stopping_, next).IgnoreError();
  }
}

absl::Status Election::Step() {
  if (held_ && !Fence().ok()) EndOwnTerm("this master could not renew its lease in time");
  if (held_) {
    if (absl::Status renewed = Write(*held_); !absl::IsAborted(renewed)) return renewed;
  }
  const absl::StatusOr<LeaseStore::Entry> entry = store_->Read(stopping_);
  // A leader cannot renew during an outage either, and gets a whole duration after it.
  if (!entry.ok()) unchanged_since_.reset();
  RETURN_IF_ERROR(Called(entry.status()));
  if (std::exchange(version_, entry->version) != entry->version || !unchanged_since_)
    unchanged_since_ = Clock::now();
  return Observe(*entry);
}

absl::Status Election::Observe(const LeaseStore::Entry& entry) {
  const bool is_sound = entry.record && !entry.record->in_sync.empty() &&
                        (entry.record->set != set_ || entry.record->epoch >= highest_epoch_);
  // While its lease is valid nobody has taken over, whatever has been done to the record.
  if (held_ && Fence().ok() && (!is_sound || entry.record->process == process_))
    return Write(*held_);
  if (held_) EndOwnTerm("another master has taken over");
  const absl::Status joined = is_sound ? JoinSet(*entry.record) : RecordIsLost();
  if (!joined.ok()) BeginTerm({.set = set_, .epoch = highest_epoch_});
  if (!is_sound) return WithoutRecord(entry);
  RETURN_IF_ERROR(joined);
  const LeaseRecord& record = *entry.record;
  highest_epoch_ = record.epoch;
  const bool is_vacant = record.released || record.holder == self_;
  BeginTerm({set_, record.epoch, is_vacant ? "" : record.address});
  return Contend(record);
}

absl::Status Election::WithoutRecord(const LeaseStore::Entry& entry) {
  // The stand-in keeps a newcomer from founding an empty set in this one's place.
  if (set_ != 0 && !entry.record)
    RETURN_IF_ERROR(Write({.set = set_, .released = true, .duration = options_.duration}));
  if (set_ != 0 || (entry.record && !has_data_)) return RecordIsLost();
  if (options_.joins_only && !has_data_)
    return absl::FailedPreconditionError("no master has led yet, and this one has --join-only");
  // A master that has data goes first, and then one that has files to load.
  const Clock::duration wait = options_.duration / (options_.has_files ? 2 : 1);
  const std::optional<CommitStamp> latest = latest_();
  if (retired_ || !latest || (!has_data_ && Clock::now() - *unchanged_since_ < wait))
    return absl::OkStatus();
  return TakeOver({.set = UniqueNumber()}, latest->epoch);
}

absl::Status Election::JoinSet(const LeaseRecord& record) {
  if (record.set == set_) return absl::OkStatus();
  if (set_ != 0 || (has_data_ && !record.in_sync.contains(self_))) {
    return absl::FailedPreconditionError(
        "the data directory holds another store than the lease's leader does, and is left as it "
        "is; to join as a standby, start with an empty one");
  }
  RETURN_IF_ERROR(save_({self_, record.set}));
  set_ = record.set;
  return absl::OkStatus();
}

absl::Status Election::Contend(const LeaseRecord& record) {
  const bool is_own = record.process == process_;
  if (retired_ && is_own && !record.released) {
    LeaseRecord released = record;
    released.released = true;
    return Write(std::move(released));
  }
  const Clock::duration silence = Clock::now() - *unchanged_since_;
  if (retired_ || (!is_own && !record.released && silence < record.duration))
    return absl::OkStatus();
  // One that has resigned lets the others go first.
  if (record.in_sync.size() > 1 && Clock::now() < resigned_at_ + record.duration)
    return absl::OkStatus();
  const std::optional<CommitStamp> latest = latest_();
  if (latest && record.in_sync.contains(self_) && latest->commit >= CommitId{record.commit})
    return TakeOver(record, latest->epoch);
  if (silence < 2 * record.duration) return absl::OkStatus();
  return absl::FailedPreconditionError(
      absl::StrCat("the leader at ", record.address,
                   " has gone, and this master may not take over, as it may lack commits"));
}

absl::Status Election::TakeOver(LeaseRecord record, uint64_t last_epoch) {
  // Nobody is to wait for the last leader.
  record.in_sync.erase(record.holder);
  record.in_sync.insert(self_);
  record.epoch = std::max(record.epoch, last_epoch) + 1;
  record.holder = self_;
  record.process = process_;
  record.address = address_;
  record.released = false;
  record.duration = options_.duration;
  confirmed_ = record.commit;
  const int64_t sent_at = NanosecondsSinceBoot();
  RETURN_IF_ERROR(Write(record));
  RETURN_IF_ERROR(JoinSet(record));
  highest_epoch_ = record.epoch;
  held_ = record;
  valid_until_ = sent_at + NanosecondsToRelyOn(record.duration);
  BeginTerm({record.set, record.epoch, address_, /*is_own=*/true, record.in_sync});
  return absl::OkStatus();
}

// The lease counts from sending, which is before any successor can have seen the new version.
absl::Status Election::Write(LeaseRecord record) {
  ++record.renewals;
  record.commit = confirmed_;
  const int64_t sent_at = NanosecondsSinceBoot();
  if (held_) held_->renewals = record.renewals;
  absl::StatusOr<std::string> version = store_->Swap(version_, record, stopping_);
  RETURN_IF_ERROR(Called(version.status()));
  version_ = *std::move(version);
  if (!held_) return absl::OkStatus();
  valid_until_ = sent_at + NanosecondsToRelyOn(record.duration);
  held_ = std::move(record);
  return absl::OkStatus();
}

absl::Status Election::Called(const absl::Status& outcome) {
  if (!outcome.ok() && !absl::IsAborted(outcome)) {
    return {outcome.code(),
            absl::StrCat("cannot use the lease ", options_.location, ": ", outcome.message())};
  }
  const MutexLock lock(mutex_);
  reached_at_ = Clock::now();
  return outcome;
}

absl::Status Election::SetInSync(uint64_t epoch, const Members& members) {
  if (!FencingIsOn() && !reaches_store()) return absl::OkStatus();
  const MutexLock calling(calls_);
  if (!held_ || held_->epoch != epoch) return absl::UnavailableError("this master does not lead");
  LeaseRecord record = *held_;
  record.in_sync = members;
  absl::Status status = Write(std::move(record));
  if (!status.ok()) Hurry();
  return status;
}

void Election::Resign(uint64_t epoch, const std::string& reason) {
  const MutexLock calling(calls_);
  if (!held_ || held_->epoch != epoch) return;
  LeaseRecord record = *held_;
  EndOwnTerm(reason);
  resigned_at_ = Clock::now();
  record.released = true;
  Write(std::move(record)).IgnoreError();  // The others then wait for the duration.
  Hurry();
}

void Election::EndOwnTerm(const std::string& reason) {
  valid_until_ = 0;
  held_.reset();
  Log(retired_ ? LogLevel::kInfo : LogLevel::kWarning, "no longer leading: " + reason);
  BeginTerm({.set = set_, .epoch = highest_epoch_}, reason);
}

void Election::BeginTerm(LeaderTerm next, const std::string& reason) {
  MutexLock lock(mutex_);
  if (next.set == term_.set && next.epoch == term_.epoch && next.leader == term_.leader) return;
  const LeaderTerm last = std::exchange(term_, std::move(next));
  to_abandon_.emplace_back(Clock::now() + kTimeForReplies, last.abandoned);
  lock.unlock();
  last.over.Stop(absl::UnavailableError(reason));
}

}  // namespace etesian
