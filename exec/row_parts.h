#pragma once

#include <array>
#include <atomic>
#include <functional>
#include <memory>
#include <mutex>
#include <vector>

#include "absl/status/status.h"
#include "exec/batch.h"
#include "exec/columns.h"
#include "exec/operator.h"
#include "exec/sink.h"
#include "rdf/memory_budget.h"

namespace etesian {

// Rows that one pipeline sorts into parts by the hash of a key, for a step that must see equal keys
// together. Its threads then take whole parts, so they share no table, and each table fits the
// cache. Few rows stay in one part, in their order. Thread-safe.
class RowParts final : public Destination {
 public:
  // With `distinct`, only one row of each key is read, and repeats do not pile up meanwhile.
  RowParts(size_t width, ColumnMap key, bool distinct, const SiteContext& context);

  std::unique_ptr<Sink> OpenSink() override;
  Room room() const override { return claim_.refused() ? Room::kClosed : Room::kOpen; }
  absl::Status Complete() override;

  // An operator that takes one part after another, and gives what `step` makes of each.
  OperatorPtr OpenReader(std::function<OperatorPtr(OperatorPtr part)> step);

  // Of the parts, from 0 to 1.
  double ShareLeft() const;

 private:
  class Writer;
  class Reader;
  class PartReader;

  static constexpr size_t kParts = 64;

  struct alignas(64) Part {
    std::mutex mutex;
    std::vector<Batch> pieces;
    size_t rows = 0;
    size_t rows_claimed = 0;
    size_t next_thinning = 0;  // At so many rows.
  };

  void Add(Batch piece, Part& part);
  absl::Status Thin(Part& part) const;

  const ColumnMap all_;
  const ColumnMap key_;
  const bool distinct_;
  const SiteContext& context_;
  GrowingClaim claim_;

  std::array<Part, kParts> parts_;
  Part unsorted_;  // From writers that had few rows.
  std::vector<Part*> filled_;
  std::atomic<bool> complete_ = false;
  std::atomic<size_t> taken_ = 0;
};

}  // namespace etesian
