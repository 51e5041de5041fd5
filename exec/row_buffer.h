#pragma once

#include <atomic>
#include <cstdint>
#include <memory>
#include <mutex>
#include <utility>
#include <vector>

#include "absl/status/status.h"
#include "exec/columns.h"
#include "index/adjacency.h"
#include "rdf/memory_budget.h"

namespace etesian {

// Rows that one pipeline writes, on any number of threads, and that others read once it is done.
// With a key it is also the table of a hash join: rows are then ordered by the bucket of their key,
// so that those which may match a probe are adjacent.
class RowBuffer {
 public:
  using Span = Adjacency::Span;

  // Rows in which a column of `key` is unbound go to a bucket of their own.
  explicit RowBuffer(size_t width, ColumnMap key = {},
                     std::shared_ptr<MemoryAccount> memory = nullptr)
      : width_(width), key_(std::move(key)), claim_(std::move(memory)) {}

  void Append(const Batch& batch);

  // Whether rows have been refused for want of memory. Seal then gives the error.
  bool overflowed() const { return overflowed_; }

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
  size_t appended_ = 0;
  MemoryClaim claim_;
  absl::Status failure_;
  std::atomic<bool> overflowed_ = false;
  std::atomic<bool> sealed_ = false;
  Batch rows_;
  uint64_t mask_ = 0;
  std::vector<uint32_t> starts_;
};

}  // namespace etesian
