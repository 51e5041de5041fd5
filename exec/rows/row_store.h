#pragma once

#include <atomic>
#include <cstdint>
#include <memory>

#include "absl/status/status.h"
#include "exec/rows/columns.h"
#include "exec/rows/paged_rows.h"
#include "exec/rows/sink.h"
#include "runtime/memory/pool.h"
#include "runtime/mutex.h"

namespace etesian {

// Rows that one pipeline writes and that others read through once it is done. They stay in the
// pieces in which they came, in memory or on disk. Thread-safe.
class RowStore final : public Destination {
 public:
  RowStore(size_t width, size_t batch_rows) : width_(width), piece_rows_(2 * batch_rows) {}

  std::unique_ptr<Sink> OpenSink() override;
  Room room() const override { return failed_ ? Room::kClosed : Room::kOpen; }
  absl::Status Complete() override;
  bool complete() const { return complete_.load(std::memory_order_acquire); }

  // The rest needs complete().
  uint64_t rows() const { return pieces_.rows(); }
  size_t pieces() const { return pieces_.pages(); }
  // Replaces the content of `out` by the chosen columns of a piece.
  absl::Status Read(size_t piece, const ColumnMap& map, Batch* out) const {
    return pieces_.Read(piece, map, out);
  }

 private:
  class Writer;

  void Add(const Batch& batch);

  // A spool outlasts its fragment, and is a request's memory all the same.
  const PoolPtr pool_ = CurrentPool();
  const size_t width_;
  const size_t piece_rows_;
  SharedSpillFile file_;
  Mutex mutex_;
  PagedRows added_ ABSL_GUARDED_BY(mutex_);
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  PagedRows pieces_;  // Taken from `added_` on completion, and then read without a lock.
  std::atomic<bool> failed_ = false;
  std::atomic<bool> complete_ = false;
};

}  // namespace etesian
