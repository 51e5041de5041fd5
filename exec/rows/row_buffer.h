#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "exec/rows/columns.h"
#include "exec/rows/paged_rows.h"
#include "index/adjacency.h"
#include "index/rank_bitmap.h"
#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/stop_token.h"

namespace etesian {

// Rows that one pipeline writes, on any number of threads, and that others read by position once it
// is done. With a key it is also the table of a hash join: rows are then ordered by the bucket of
// their key, so that those which may match a probe are adjacent. If the key is one column of ids
// that lie close together, each id has a bucket of its own, and nothing is hashed.
//
// If the rows outgrow their request's memory they wait on disk, and are sealed into mapped spill
// files, in the same order.
class RowBuffer {
 public:
  using Span = Adjacency::Span;

  // Rows in which a column of `key` is unbound go to a bucket of their own. The buckets of a
  // `stable` buffer do not depend on how much memory there is to spare.
  explicit RowBuffer(size_t width, ColumnMap key = {}, bool stable = false)
      : width_(width), key_(std::move(key)), stable_(stable) {}

  void Append(const Batch& batch) { Add(batch, /*may_spill=*/true); }
  // As Append, unless the rows would have to be spilled.
  bool AppendInMemory(const Batch& batch) { return Add(batch, /*may_spill=*/false); }
  // Gives up the rows so far.
  PagedRows TakeRows();

  // Whether rows could not be spilled. Seal then gives the error.
  bool overflowed() const { return overflowed_; }
  absl::Status Seal(const StopToken& stop = {});
  bool sealed() const { return sealed_.load(std::memory_order_acquire); }

  // The rest needs sealed().
  const Batch& rows() const { return rows_; }
  Span All() const { return {0, static_cast<uint32_t>(rows_.rows())}; }
  // Whether every row of a bucket has the key that was sought.
  bool exact() const { return ranks_.has_value(); }
  // The number of pairs of a row of `batch` and one with its key. Requires exact().
  uint64_t CountMatches(const Batch& batch, const ColumnMap& key) const;
  Span BucketOf(std::span<const Id> key) const;
  // Writes the bucket of each row of `batch`, whose columns `key` stand for the table's.
  void FindBuckets(const Batch& batch, const ColumnMap& key, Span* out) const;
  // Hints that the rows of these buckets will be read.
  void Prefetch(std::span<const Span> buckets) const;
  // Of each bucket, and then the end of the last.
  std::span<const uint32_t> bucket_starts() const { return starts_; }
  Span WithUnboundKey() const { return {starts_.back(), All().end}; }

 private:
  // Gives each of some rows its bucket: one past the last if a key is unbound or, if exact(),
  // absent.
  void NumberBuckets(const Batch& batch, const ColumnMap& key, size_t begin, size_t count,
                     uint32_t* out) const;
  bool Add(const Batch& batch, bool may_spill);
  absl::Status ChooseBuckets() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Calls `visit` with each piece and the number of its first row, on all cores if they are many.
  absl::Status ForEachPiece(const StopToken& stop,
                            absl::FunctionRef<void(const Batch&, size_t)> visit) const
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  absl::Status OrderByBucket(const StopToken& stop) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const size_t width_;
  const ColumnMap key_;
  const bool stable_;
  SharedSpillFile file_;
  Mutex mutex_;
  PagedRows pieces_ ABSL_GUARDED_BY(mutex_);
  Reservation for_sealing_ ABSL_GUARDED_BY(mutex_);
  absl::Status failure_ ABSL_GUARDED_BY(mutex_);
  std::atomic<bool> overflowed_ = false;
  std::atomic<bool> sealed_ = false;

  Batch rows_;
  std::optional<RankBitmap> ranks_;
  uint32_t buckets_ = 1;          // A power of two, unless exact().
  std::vector<uint32_t> starts_;  // Of each bucket, and of the rows with an unbound key.
};

}  // namespace etesian
