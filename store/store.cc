#include "store/store.h"

#include <algorithm>
#include <memory>
#include <string>
#include <utility>

#include "absl/cleanup/cleanup.h"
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

}  // namespace

absl::StatusOr<std::unique_ptr<Store>> Store::Open(StoreOptions options, StoreObserver* observer) {
  auto store = std::make_unique<Store>(std::move(options), observer);
  DataDirectory::Recovery recovery;
  if (!store->options_.directory.empty()) {
    const StoreOptions& given = store->options_;
    store->directory_ = std::make_unique<DataDirectory>(
        *given.files, given.directory, *store->dictionary_,
        DataDirectory::Options{given.tuning.largest_copy, given.tuning.spare_terms,
                               [&observer = store->observer_](const std::string& what) {
                                 if (observer != nullptr) observer->OnDamage(what);
                               }});
    ASSIGN_OR_RETURN(recovery, store->directory_->Open());
  }
  store->torn_bytes_ = recovery.torn_bytes;
  store->next_blank_ = recovery.state.next_blank;
  const MutexLock lock(store->mutex_);
  store->state_ = std::make_shared<StoreState>(std::move(recovery.state));
  return store;
}

StatePtr Store::state() const {
  const MutexLock lock(mutex_);
  return state_;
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

void Store::Publish(StoreState next) {
  const StatePtr state = std::make_shared<StoreState>(std::move(next));
  StatePtr last;  // Freed outside the lock.
  {
    const MutexLock lock(mutex_);
    last = std::exchange(state_, state);
  }
  if (observer_ != nullptr) observer_->Publish(state);
}

absl::Status Store::Repair(const StopToken& stop) {
  WriterLock writer_lock(*this);
  RETURN_IF_ERROR(writer_lock.Acquire(stop));
  return MakeDurable(CheckLevel::kThorough);
}

absl::Status Store::MakeDurable(CheckLevel level) {
  if (directory_ == nullptr) return absl::OkStatus();
  directory_->Inspect(level);
  RETURN_IF_ERROR(dictionary_->Check(CheckLevel::kQuick));
  if (!directory_->NeedsCheckpoint()) return absl::OkStatus();
  return directory_->WriteCheckpoint(WithHeadInHistory(*state()));
}

absl::Status Store::MakeDurableBeforeWrite() {
  return NothingChanged(MakeDurable(CheckLevel::kQuick));
}

bool Store::CheckpointIsDue() const {
  return directory_ != nullptr &&
         directory_->log_bytes() >= std::max(options_.tuning.log_bytes, checkpoint_retry_bytes_);
}

absl::Status Store::Commit(StoreState next, const Changes& changes, Form form,
                           const StopToken& stop) {
  RETURN_IF_ERROR(Prepare(next, stop));
  if (directory_ != nullptr) {
    absl::Status status;
    if (form != Form::kRecord) {
      status = directory_->WriteCheckpoint(next, changes.added);
      checkpoint_retry_bytes_ =
          status.ok() ? 0 : directory_->log_bytes() + options_.tuning.log_bytes / 8;
    }
    if (form == Form::kRecord ||
        (form == Form::kCheckpointOrRecord && !status.ok() && !directory_->NeedsCheckpoint())) {
      next.history = state()->history;
      status = directory_->Append(next, changes);
    }
    if (!status.ok()) {
      const bool durable = !directory_->InDoubt() || MakeDurable(CheckLevel::kQuick).ok();
      return durable ? NothingChanged(status) : OutcomeUnknown(status);
    }
  }
  Publish(std::move(next));
  return absl::OkStatus();
}

bool Store::WantsCompaction() const {
  const LayerPtr head = state()->head;
  const uint64_t changes = head->ChangesSinceBase();
  return changes >= options_.tuning.least_compaction && WorthABase(changes, head->base().quads());
}

absl::Status Store::Compact(const StopToken& stop) {
  const StatePtr start = state();
  if (start->head->below() == nullptr) return absl::OkStatus();
  // The new base stands beside the old until the queries on that have ended.
  RETURN_IF_ERROR(CheckMemory(start->head->base().changes().added.bytes().size()));
  // If the history has nearly the same state already, the new base need not be stored.
  StoreState flat = WithHeadInHistory(*start);
  const bool stored = flat.head->below() == nullptr;
  if (!stored) flat.head = Layer::Base(start->head->Sum().Evaluate().added);
  absl::Status status;
  if (stored && directory_ != nullptr) status = directory_->Stage(*flat.history);
  if (status.ok()) status = Prepare(flat, stop);

  WriterLock writer_lock(*this);
  RETURN_IF_ERROR(writer_lock.Acquire(stop));
  const absl::Cleanup unstage = [&] {
    if (directory_ != nullptr) directory_->Unstage();
  };
  StoreState next = *state();
  if (!status.ok() || &next.head->base() != &start->head->base()) return status;
  next.head = Layer::Over(flat.head, (next.head->Sum() - start->head->Sum()).Evaluate());
  if (stored && next.history == start->history) {
    next.history = flat.history;
    return Commit(WithHeadInHistory(std::move(next)), {}, Form::kCheckpoint, stop);
  }
  RETURN_IF_ERROR(Prepare(next, stop));
  Publish(std::move(next));
  return absl::OkStatus();
}

absl::Status Store::Backup(const BackupWriter& write) const {
  const StoreState latest = WithHeadInHistory(*state());
  return WriteBackup(
      latest, *dictionary_,
      directory_ != nullptr ? directory_->StoredTerms() : TermNumbering(latest.terms), write);
}

StoreState WithHeadInHistory(StoreState state) {
  const auto history = std::make_shared<VersionHistory>(*state.history);
  state.head = history->SetHead(std::move(state.head));
  state.history = history;
  return state;
}

}  // namespace etesian
