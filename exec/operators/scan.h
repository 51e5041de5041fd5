#pragma once

#include <memory>
#include <mutex>
#include <vector>

#include "exec/operator.h"
#include "index/edge_range.h"

namespace etesian {

// The edges that a scan has yet to read. Its threads take them a few batches at a time.
// Thread-safe.
class ScanWork {
 public:
  ScanWork(const ScanOp& scan, Columns columns, const SiteContext& context);

  // False when none are left.
  bool Take(EdgeRange* range);
  // How many edges make a batch.
  size_t piece_size() const { return piece_size_; }

 private:
  std::mutex mutex_;
  std::vector<EdgeRange> ranges_;
  size_t next_ = 0;
  size_t piece_size_;
  size_t share_size_;
};

OperatorPtr MakeScan(const ScanOp& scan, Columns columns, std::shared_ptr<ScanWork> work);

}  // namespace etesian
