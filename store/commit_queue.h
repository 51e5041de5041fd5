#pragma once

#include <condition_variable>
#include <functional>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "runtime/mutex.h"
#include "store/record.h"

namespace etesian {

// Group commit. Writers add their records one after another, and none waits for a flush before the
// next may begin. Whoever waits while nobody is flushing flushes all that have come. Thread-safe.
class CommitQueue {
 public:
  // It must stay where it is from Add until Await returns.
  struct Entry {
    std::optional<Record> record;  // Without one, it waits for the entries before it.
    StatePtr state;                // That the record leads to.
    bool is_replayed = false;      // Whether another master has made the record.
    std::optional<absl::Status> outcome;
  };

  // Makes a group durable, and publishes it. Calls do not overlap.
  using Flush = std::function<absl::Status(std::span<Entry* const>)>;

  explicit CommitQueue(Flush flush) : flush_(std::move(flush)) {}

  // The state after all records so far, which may not be durable yet.
  StatePtr sequenced() const;

  // Goes on from a durable state. No record may be waiting.
  void Reset(StatePtr state);

  // If `from` is given, the entry rests on that state, and fails if a failed flush has undone it.
  void Add(Entry* entry, const StatePtr& from = nullptr);

  // A failed flush fails its group, and every entry after it.
  absl::Status Await(Entry* entry);

  // Waits for all entries so far.
  absl::Status Drain();

 private:
  const Flush flush_;

  mutable Mutex mutex_;
  std::condition_variable flushed_;
  StatePtr durable_ ABSL_GUARDED_BY(mutex_);
  StatePtr sequenced_ ABSL_GUARDED_BY(mutex_);
  std::vector<Entry*> waiting_ ABSL_GUARDED_BY(mutex_);
  bool flushing_ ABSL_GUARDED_BY(mutex_) = false;
  absl::Status undone_ ABSL_GUARDED_BY(mutex_);  // For those after the latest failure.
};

}  // namespace etesian
