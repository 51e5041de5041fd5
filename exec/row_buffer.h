#pragma once

#include <atomic>
#include <cstdint>
#include <mutex>
#include <vector>

#include "absl/status/status.h"
#include "exec/columns.h"
#include "index/adjacency.h"

namespace etesian {

// Rows that one pipeline writes, on any number of threads, and that others read once it is done.
// With a key it is also the table of a hash join: rows are then ordered by the bucket of their key,
// so that those which may match a probe are adjacent.
class RowBuffer {
 public:
  using Span = Adjacency::Span;

  // Rows in which a column of `key` is unbound go to a bucket of their own.
  explicit RowBuffer(size_t width, ColumnMap key = {}) : width_(width), key_(std::move(key)) {}

  void Append(const Batch& batch);
  absl::Status Seal();
  bool sealed() const { return sealed_.load(std::memory_order_acquire); }

  // The rest needs sealed().
  const Batch& rows() const { return rows_; }
  Span All() const { return {0, static_cast<uint32_t>(rows_.rows())}; }
  Span Bucket(uint64_t hash) const { return {starts_[hash & mask_], starts_[(hash & mask_) + 1]}; }
  Span WithUnboundKey() const { return {starts_[mask_ + 1], All().end}; }

 private:
  void OrderByBucket();

  const size_t width_;
  const ColumnMap key_;
  std::mutex mutex_;
  std::vector<Batch> pieces_;
  std::atomic<bool> sealed_ = false;
  Batch rows_;
  uint64_t mask_ = 0;
  std::vector<uint32_t> starts_;
};

}  // namespace etesian
