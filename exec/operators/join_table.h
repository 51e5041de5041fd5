#pragma once

#include <atomic>
#include <memory>
#include <optional>

#include "exec/operators/band_index.h"
#include "exec/operators/overflow.h"
#include "exec/rows/row_buffer.h"
#include "runtime/mutex.h"

namespace etesian {

// The right side of a hash join on one site. If it outgrows the memory, both sides are spilled in
// partitions by their keys, and joined a partition at a time, as in the Grace join. A join that
// lacks keys, has a band, or must keep the order of its left side maps its table from disk instead.
// Thread-safe.
class JoinTable final : public Destination {
 public:
  // `join` and `context` outlive it. `stable` is as for a RowBuffer.
  JoinTable(const HashJoinOp& join, Columns left, Columns right, bool in_order, bool stable,
            const SiteContext& context);

  std::unique_ptr<Sink> OpenSink() override;
  Room room() const override;
  absl::Status Complete() override;

  // One driver's join of `left` with the table. It waits until that is complete.
  OperatorPtr OpenJoin(Upstream left, Columns columns);

 private:
  class Writer;
  class Join;
  class PartitionJoin;

  // Moves the rows that are in memory to the partitions, through `sink`.
  void Partition(std::unique_ptr<Sink>* sink);

  const HashJoinOp& join_;
  const Columns right_;
  const ColumnMap key_;
  const SiteContext& context_;
  const std::shared_ptr<RowBuffer> buffer_;
  std::shared_ptr<BandIndex> band_;
  std::optional<Overflow> left_parts_;  // If the join may be partitioned.

  Mutex mutex_;
  std::unique_ptr<RadixPartitions> owned_parts_ ABSL_GUARDED_BY(mutex_);
  std::atomic<RadixPartitions*> right_parts_ = nullptr;
  std::atomic<bool> complete_ = false;
};

}  // namespace etesian
