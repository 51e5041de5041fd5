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
  store->dictionary_ = std::make_unique<WritableDictionary>(std::move(recovery.dictionary));
  const MutexLock lock(store->mutex_);
  store->feed_ = ChangeFeed(recovery.checkpoint.commit);
  StoreState state = ApplyAll(std::move(recovery.checkpoint), recovery.records, store->layout());
  state.dictionary = store->dictionary();
  for (const Record& record : recovery.records)
    store->feed_.Add({record.commit, record.changes}, FeedBytes(state, store->options_));
  store->next_blank_ = state.next_blank;
  store->searched_.text_bytes = state.dictionary->TextBytes();
  store->state_ = std::make_shared<StoreState>(std::move(state));
  store->commits_.Reset(store->state_);
  return store;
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
  for (const Record* record : records)
    feed_.Add({record->commit, record->changes}, FeedBytes(*state, options_));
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
  directory_->Inspect(level);
  RETURN_IF_ERROR(dictionary()->Check(CheckLevel::kQuick));
  if (!directory_->NeedsCheckpoint()) return absl::OkStatus();
  return directory_->WriteCheckpoint(WithHeadInHistory(*state()));
}

absl::Status Store::Flush(std::span<CommitQueue::Entry* const> group) {
  std::vector<const Record*> records;
  StatePtr next;
  for (const CommitQueue::Entry* entry : group) {
    if (!entry->record) continue;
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
    if (const absl::Status status = directory_->Append(records, *next->dictionary); !status.ok()) {
      const bool durable = !directory_->InDoubt() || MakeDurable(CheckLevel::kQuick).ok();
      return durable ? NothingChanged(status) : OutcomeUnknown(status);
    }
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
