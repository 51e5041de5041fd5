#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <span>
#include <utility>

#include "absl/status/statusor.h"
#include "index/text_order.h"
#include "runtime/mutex.h"
#include "runtime/stop_token.h"
#include "runtime/task_group.h"

namespace etesian {

// The order of the IRIs and that of the strings of a dictionary or a shard. Each is built in the
// background once queries have compared enough text for that to pay, and again when many terms are
// new. Until then they compare text, so no query waits, and a store that never sorts or filters by
// text pays nothing. Thread-safe.
class TextOrders {
 public:
  // The terms of one kind.
  struct Census {
    uint64_t live = 0;  // About how many there are.
    uint64_t ever = 0;  // How many there have been.
  };

  class Source {
   public:
    virtual ~Source() = default;
    virtual Census Count(IdKind kind) const = 0;
    virtual absl::StatusOr<TextOrder> Build(IdKind kind, const StopToken& stop) const = 0;
  };

  explicit TextOrders(std::unique_ptr<const Source> source) : source_(std::move(source)) {}
  ~TextOrders() { closing_.Stop(absl::CancelledError()); }

  // For a column that is about to be compared by text: the order of the kind that it seems to have,
  // or null.
  std::shared_ptr<const TextOrder> For(std::span<const Id> column);

  uint64_t ranked_terms() const;

 private:
  struct Entry {
    std::shared_ptr<const TextOrder> order;
    uint64_t ever = 0;    // At the start of its build.
    uint64_t demand = 0;  // The ids that a new order would have been asked about.
    uint64_t failures = 0;
    bool building = false;
  };

  Entry& EntryOf(IdKind kind) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return entries_[kind == IdKind::kIri ? 0 : 1];
  }
  void StartBuild(IdKind kind, const Census& census);

  const std::unique_ptr<const Source> source_;
  const StopSource closing_;
  mutable Mutex mutex_;
  std::array<Entry, 2> entries_ ABSL_GUARDED_BY(mutex_);
  TaskGroup builders_;
};

}  // namespace etesian
