#pragma once

#include <algorithm>
#include <atomic>
#include <memory>
#include <optional>
#include <span>
#include <vector>

#include "exec/operators/operator.h"
#include "index/edge_range.h"
#include "runtime/mutex.h"

namespace etesian {

// The edges that a scan has yet to read. Its threads take them a few batches at a time.
// Thread-safe.
class ScanWork {
 public:
  // Without `repeats`, the scan may leave out a row that it has given before. A `stable` scan
  // begins with small shares, as a limit may have to wait for the end of one. It may also leave out
  // the rows that one of `joins` will drop.
  ScanWork(const ScanOp& scan, Columns columns, const SiteContext& context, bool repeats = true,
           bool stable = false, std::span<const ExistsJoinOp* const> joins = {});

  // False when none are left.
  bool Take(EdgeRange* range);
  // The share of the edges that is not yet taken, from 0 to 1.
  double ShareLeft() const { return static_cast<double>(left_) / std::max<size_t>(1, edges_); }

  // Whether one row for each key will do, where all of a key's edges are matches.
  bool wants_only_keys(bool backward) const {
    return only_wanted_ == (backward ? kObject : kSubject);
  }

  // How many edges make a batch.
  size_t piece_size() const { return piece_size_; }

 private:
  Mutex mutex_;
  std::vector<EdgeRange> ranges_ ABSL_GUARDED_BY(mutex_);
  size_t next_ ABSL_GUARDED_BY(mutex_) = 0;
  size_t edges_ = 0;
  std::atomic<size_t> left_ = 0;
  std::optional<QuadPosition> only_wanted_;
  size_t piece_size_;
  size_t share_size_;
  size_t first_share_size_;
};

OperatorPtr MakeScan(const ScanOp& scan, Columns columns, std::shared_ptr<ScanWork> work);

}  // namespace etesian
