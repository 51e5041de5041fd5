#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "exec/expression/evaluator.h"
#include "exec/rows/batch.h"
#include "exec/rows/columns.h"
#include "index/placement.h"
#include "plan/plan.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian {

class SpoolStore;
class ShardView;

enum class Flow : uint8_t {
  kRows,  // The batch holds the next rows. There may be none: operators return often.
  // The operator needs an event elsewhere in the fragment. It must have checked that in this very
  // call, or its driver may miss the wake-up.
  kWait,
  kEnd,
};

// What ends with a batch of a source, for a MorselOrder.
enum class Boundary : uint8_t { kNone, kMorsel, kRound };

// One thread's instance of a plan step. It is pulled for rows, never blocks, and does a bounded
// amount of work in each call, so that its thread can switch to other queries or notice that this
// one was cancelled. It is not called again after kEnd or an error.
class Operator {
 public:
  virtual ~Operator() = default;
  virtual absl::StatusOr<Flow> Next(Batch* out) = 0;

  // Of the last batch. Within a morsel, the next batch does not depend on other threads.
  virtual Boundary boundary() const { return Boundary::kMorsel; }
};

using OperatorPtr = std::unique_ptr<Operator>;

// What the operators of one query on one site have in common.
struct SiteContext {
  ShardId site{};
  std::span<const std::shared_ptr<const ShardView>> views;  // By source. None on the master.
  Placement placement{1};
  ExpressionContext expressions;
  size_t batch_rows = 1024;  // The target size. A batch may hold more.

  uint64_t query = 0;
  SpoolStore* spools = nullptr;  // On a worker.

  // Lets every waiting driver of the site try again. It may be called even after the site's end.
  std::function<void()> wake;

  // Only work that can take long within one call of Next needs to check it.
  const StopToken& stop() const { return expressions.stop; }

  // The target size of a batch without columns, whose rows are only counted.
  size_t counted_rows() const { return 16 * batch_rows; }

  const ShardView& ViewFor(const QuadPattern& pattern) const { return *views[pattern.source]; }

  // The first of `count` consecutive row ids that no other call gets, on any site.
  uint64_t TakeRowIds(uint64_t count) const {
    constexpr int kBitsPerSite = 44;
    return (uint64_t{Number(site) + 1} << kBitsPerSite) + row_ids_taken.fetch_add(count);
  }

  mutable std::atomic<uint64_t> row_ids_taken = 0;
};

// An operator's input.
struct Upstream {
  OperatorPtr rows;
  Columns columns;
};

// Pulls the next batch of `input`, and returns from the calling operator unless there is one.
#define PULL_OR_RETURN(input, batch)                           \
  do {                                                         \
    absl::StatusOr<Flow> pulled = (input).rows->Next(batch);   \
    if (!pulled.ok() || *pulled != Flow::kRows) return pulled; \
  } while (false)

// For an operator that has done some work, but has no rows to return yet.
inline Flow NoRowsYet(Batch* out) {
  out->set_rows(0);
  return Flow::kRows;
}

}  // namespace etesian
