#include "store/store.h"

#include <algorithm>
#include <memory>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

absl::Status NothingChanged(const absl::Status& cause) {
  if (cause.ok()) return cause;
  return {cause.code(),
          absl::StrCat("the write failed, and nothing was changed: ", cause.message())};
}

absl::Status OutcomeUnknown(const absl::Status& cause) {
  return {
      cause.code(),
      absl::StrCat("the write failed and could not be taken back, so it may or may not be there "
                   "after a restart: ",
                   cause.message(),
                   "; queries do not see it, and the server keeps trying to take it back")};
}

absl::Status LeftToSuccessor(const absl::Status& cause) {
  return absl::UnavailableError(absl::StrCat(
      cause.message(),
      "; the outcome of the write is unknown: the next leader has it whole or not at all, so check "
      "before you send it again"));
}

uint64_t FeedBytes(const StoreState& state, const StoreOptions& options) {
  return options.tuning.feed_bytes + state.head->base().changes().added.bytes().size();
}

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> Store::Open(StoreOptions options, StoreObserver* observer) {
  auto store = std::make_unique<Store>(std::move(options), observer);
  DataDirectory::Recovery recovery;
  if (!store->options_.directory.empty()) {
    const StoreOptions& given = store->options_;
    store->directory_ = std::make_unique<DataDirectory>(
        *given.files, given.directory,
        DataDirectory::Options{given.tuning.largest_copy, given.tuning.largest_record,
                               [&observer = store->observer_](const std::string& what) {
                                 if (observer != nullptr) observer->OnDamage(what);
                               }});
    ASSIGN_OR_RETURN(recovery, store->directory_->Open());
  }
  store->torn_bytes_ = recovery.torn_bytes;
  store->Install(std::move(recovery));
  store->epoch_ = store->state()->epoch;
  return store;
}

void Store::Install(DataDirectory::Recovery recovery) {
  dictionary_->Reset(std::move(recovery.dictionary));
  ChangeFeed feed(CommitStamp::Of(recovery.checkpoint));
  StoreState recovered = ApplyAll(std::move(recovery.checkpoint), recovery.records, layout());
  recovered.dictionary = dictionary();
  for (Record& record : recovery.records)
    feed.Add(std::move(record), FeedBytes(recovered, options_));
  next_blank_ = recovered.next_blank;
  StatePtr state = std::make_shared<StoreState>(std::move(recovered));
  commits_.Reset(state);
  const MutexLock lock(mutex_);
  searched_ = {.abandoned = dictionary_->abandoned(), .text_bytes = state->dictionary->TextBytes()};
  std::swap(feed_, feed);
  state_.swap(state);
}

absl::Status Store::Reload(std::optional<CommitId> last) {
  const MutexLock lock(flush_mutex_);
  return ReloadLocked(last);
}

absl::Status Store::Restore(const std::function<absl::Status(const BackupWriter&)>& copy) {
  const MutexLock lock(flush_mutex_);
  absl::Status status = directory_->Restore(copy);
  status.Update(ReloadLocked(std::nullopt));
  return status;
}

// The old state goes first, as there may be no room for both.
absl::Status Store::ReloadLocked(std::optional<CommitId> last) {
  Install({});
  if (observer_ != nullptr) observer_->Publish(state());
  absl::StatusOr<DataDirectory::Recovery> recovery = directory_->Reopen(last);
  RETURN_IF_ERROR(unread_ = recovery.status());
  Install(*std::move(recovery));
  if (observer_ != nullptr) observer_->Publish(state());
  return MakeDurable(CheckLevel::kQuick);
}

StatePtr Store::state() const {
  const MutexLock lock(mutex_);
  return state_;
}

absl::StatusOr<Store::LaterCommits> Store::CommitsAfter(CommitId commit) {
  const MutexLock lock(mutex_);
  LaterCommits later{state_};
  ASSIGN_OR_RETURN(later.commits, feed_.After(commit));
  if (later.commits.empty()) later.next = next_commit_ ? *next_commit_ : next_commit_.emplace();
  return later;
}

std::vector<CommitStamp> Store::LatestStamps(size_t most) const {
  std::vector<CommitStamp> stamps;
  const MutexLock lock(mutex_);
  for (auto commit = static_cast<uint64_t>(state_->commit); stamps.size() < most; --commit) {
    const std::optional<CommitStamp> stamp = feed_.StampOf(CommitId{commit});
    if (!stamp) break;
    stamps.push_back(*stamp);
  }
  return stamps;
}

bool Store::Has(const CommitStamp& stamp) const {
  const MutexLock lock(mutex_);
  return feed_.StampOf(stamp.commit) == stamp;
}

absl::Status Store::WriterLock::Acquire(const StopToken& stop) {
  const auto enqueue = [&](std::function<void()> wake) {
    const MutexLock lock(store_.mutex_);
    if (store_.queue_.empty()) wake();
    store_.queue_.push_back({this, std::move(wake)});
  };
  Release();
  return Await(enqueue, stop);
}

void Store::WriterLock::Release() {
  const MutexLock lock(store_.mutex_);
  std::erase_if(store_.queue_, [&](const Queued& queued) { return queued.writer == this; });
  if (!store_.queue_.empty()) store_.queue_.front().wake();
}

absl::Status Store::Prepare(const StoreState& state, const StopToken& stop) {
  if (observer_ != nullptr) RETURN_IF_ERROR(observer_->Prepare(state, stop));
  RETURN_IF_ERROR(CheckMemory());
  return stop.Check();
}

void Store::Publish(const StatePtr& state, std::span<const Record* const> records, CommitId cut) {
  MutexLock lock(mutex_);
  const StatePtr last = std::exchange(state_, state);  // Freed outside the lock.
  feed_.DropThrough(cut);
  for (const Record* record : records) feed_.Add(*record, FeedBytes(*state, options_));
  std::optional<StopSource> awaited;
  if (!records.empty()) awaited.swap(next_commit_);
  lock.unlock();
  if (observer_ != nullptr) observer_->Publish(state);
  if (awaited) awaited->Stop(absl::CancelledError());
}

absl::Status Store::Repair(const StopToken& stop) {
  RETURN_IF_ERROR(stop.Check());
  const MutexLock lock(flush_mutex_);
  return MakeDurable(CheckLevel::kThorough);
}

absl::Status Store::MakeDurable(CheckLevel level) {
  if (directory_ == nullptr) return absl::OkStatus();
  RETURN_IF_ERROR(unread_);
  directory_->Inspect(level);
  RETURN_IF_ERROR(dictionary()->Check(CheckLevel::kQuick));
  if (!directory_->NeedsCheckpoint()) return absl::OkStatus();
  return directory_->WriteCheckpoint(WithHeadInHistory(*state()));
}

absl::Status Store::Append(std::span<const Record* const> records, const StatePtr& next,
                           Replicator* replicator) {
  Confirmation confirm;
  if (replicator != nullptr) {
    RETURN_IF_ERROR(NothingChanged(replicator->Offer(records, next)));
    confirm = [replicator] { return replicator->Confirm(); };
  }
  absl::Status status = directory_->Append(records, *next->dictionary, confirm);
  if (status.ok()) return status;
  const bool is_gone_here = !directory_->InDoubt() || MakeDurable(CheckLevel::kQuick).ok();
  if (replicator != nullptr && !replicator->Withdraw()) return LeftToSuccessor(status);
  return is_gone_here ? NothingChanged(status) : OutcomeUnknown(status);
}

absl::Status Store::Flush(std::span<CommitQueue::Entry* const> group) {
  std::vector<const Record*> records;
  StatePtr next;
  bool is_replayed = false;
  for (const CommitQueue::Entry* entry : group) {
    if (!entry->record) continue;
    is_replayed = entry->is_replayed;
    records.push_back(&*entry->record);
    next = entry->state;
  }
  const MutexLock lock(flush_mutex_);
  // Even a write that changes nothing tells its client that the latest state is durable.
  RETURN_IF_ERROR(NothingChanged(MakeDurable(CheckLevel::kQuick)));
  if (next == nullptr) return absl::OkStatus();
  bool checkpoints = false;
  if (directory_ != nullptr) {
    const uint64_t bytes = directory_->log_bytes();
    RETURN_IF_ERROR(Append(records, next, is_replayed ? nullptr : replicator_));
    checkpoints = next->history != state()->history ||
                  (bytes >= checkpoint_retry_bytes_ &&
                   (bytes >= options_.tuning.log_bytes || directory_->HasLargeRecords()));
  }
  Publish(next, records);
  // The group is durable already. A checkpoint only spares a restart work, and gives space back.
  if (checkpoints) {
    const bool done = directory_->WriteCheckpoint(WithHeadInHistory(*next)).ok();
    checkpoint_retry_bytes_ = done ? 0 : directory_->log_bytes() + options_.tuning.log_bytes / 8;
  }
  return absl::OkStatus();
}

absl::Status Store::Backup(const BackupWriter& write) const {
  return WriteBackup(WithHeadInHistory(*state()), write);
}

}  // namespace etesian
