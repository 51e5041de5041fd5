#include "store/commit_queue.h"

#include <algorithm>

namespace etesian {

StatePtr CommitQueue::sequenced() const {
  const MutexLock lock(mutex_);
  return sequenced_;
}

void CommitQueue::Reset(StatePtr state) {
  const MutexLock lock(mutex_);
  sequenced_ = state;
  durable_.swap(state);
}

void CommitQueue::Add(Entry* entry, const StatePtr& from) {
  const MutexLock lock(mutex_);
  if (from != nullptr && from != sequenced_) {
    entry->outcome = undone_;
    return;
  }
  if (entry->record) sequenced_ = entry->state;
  waiting_.push_back(entry);
}

absl::Status CommitQueue::Await(Entry* entry) {
  StatePtr last;  // Freed outside the lock.
  MutexLock lock(mutex_);
  while (!entry->outcome && flushing_) flushed_.wait(lock);
  if (entry->outcome) return *entry->outcome;
  flushing_ = true;
  const std::vector<Entry*> group = std::exchange(waiting_, {});
  last = sequenced_;
  lock.unlock();
  absl::Status status = flush_(group);
  lock.lock();
  flushing_ = false;
  for (Entry* each : group) each->outcome = status;
  if (status.ok()) {
    // A group without a record may have overlapped a Reset.
    if (std::ranges::any_of(group, [](const Entry* each) { return each->record.has_value(); }))
      durable_.swap(last);
  } else {
    undone_ = {status.code(),
               "the write failed, and nothing was changed: it followed one that could not be "
               "stored; try again"};
    for (Entry* later : std::exchange(waiting_, {})) later->outcome = undone_;
    sequenced_ = durable_;
  }
  flushed_.notify_all();
  return status;
}

absl::Status CommitQueue::Drain() {
  Entry barrier;
  Add(&barrier);
  return Await(&barrier);
}

}  // namespace etesian
