#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "exec/operators/operator.h"
#include "exec/rows/paged_rows.h"
#include "exec/rows/sink.h"
#include "runtime/mutex.h"

namespace etesian {

struct Partitioning {
  // Only one row of each key is read, and repeats do not pile up in memory meanwhile.
  bool distinct = false;
  // The rows go to disk from the start, and not only once memory is short.
  bool on_disk = false;
  // A partition's number depends on its keys alone, so that those of two sides can be paired.
  bool numbered = false;
  // Rows that one level has put together are spread again by the next.
  uint32_t level = 0;
};

// Rows that one pipeline splits into partitions by the hash of a key, for a step that must see
// equal keys together. Its threads then take whole partitions, so they share no table, and each
// table fits the cache, or at least the memory. Few rows stay in one partition. The rows that one
// sink gives for a key keep their order. Thread-safe.
class RadixPartitions final : public Destination {
 public:
  using Step = std::function<OperatorPtr(OperatorPtr part, size_t number)>;

  RadixPartitions(size_t width, ColumnMap key, Partitioning how, const SiteContext& context);

  std::unique_ptr<Sink> OpenSink() override;
  Room room() const override { return failed_ ? Room::kClosed : Room::kOpen; }
  absl::Status Complete() override;

  // The first error of spilling. No row is kept after it.
  absl::Status status() const;

  // An operator that takes one partition after another, and runs `step` on each. While memory is
  // short, all readers but one end early.
  OperatorPtr OpenReader(Step step);

  // For complete, numbered partitions that have no reader: gives up one of them.
  PagedRows Take(size_t number) { return std::move(filled_[number]); }

  // The share of the partitions that no reader has taken, from 0 to 1.
  double ShareLeft() const;

 private:
  class Writer;
  class Reader;
  class PartitionReader;

  static constexpr size_t kParts = 64;

  // A partition that is still being written.
  struct alignas(64) OpenPartition {
    Mutex mutex;
    PagedRows content ABSL_GUARDED_BY(mutex);
    size_t next_dedup ABSL_GUARDED_BY(mutex) = 0;  // At so many rows.

    PagedRows Take() {
      const MutexLock lock(mutex);
      return std::exchange(content, {});
    }
  };

  void Add(Batch piece, OpenPartition& part);
  absl::Status Deduplicate(OpenPartition& part) const ABSL_EXCLUSIVE_LOCKS_REQUIRED(part.mutex);
  void SpillAll();
  void Fail(const absl::Status& status);

  const ColumnMap all_;
  const ColumnMap key_;
  const Partitioning how_;
  const SiteContext& context_;
  const size_t page_rows_;

  SharedSpillFile file_;
  std::atomic<bool> spilling_;
  std::atomic<bool> failed_ = false;
  mutable Mutex failure_mutex_;
  absl::Status failure_ ABSL_GUARDED_BY(failure_mutex_);

  std::array<OpenPartition, kParts> parts_;
  OpenPartition unsorted_;         // From writers that had few rows.
  std::vector<PagedRows> filled_;  // Set by Complete. Each is then taken by one reader.
  uint64_t most_rows_ = 0;         // Of any of them.
  std::atomic<bool> complete_ = false;
  std::atomic<size_t> taken_ = 0;
  std::atomic<uint32_t> readers_ = 0;  // That have begun, and will go on to the end.
};

}  // namespace etesian
