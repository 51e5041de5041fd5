#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>

#include "optimizer/physical/plan_builder.h"

// Scans that read only some of a predicate's values; see index/value_ranges.h.
namespace etesian {

struct RangeScan {
  std::shared_ptr<const WantedValues> wanted;
  double share = 1;  // Of the pattern's matches, how many it reads.
};

// For a pattern whose object some of `filters` compare with constants, or whose ends they test for
// their kind, if that leaves out most of its matches. `size` is the pattern's. The filters must
// still be tested.
std::optional<RangeScan> RangeScanFor(const QuadPattern& pattern, const Cardinality& size,
                                      std::span<const Condition> filters);

// `rows`, of which only so many with the lowest and the highest values of `variable` are needed.
// If they come straight from a scan whose object that is, the scan leaves out most others.
Relation OnlyExtremes(PlanBuilder& builder, Relation rows, Var variable, uint64_t lowest,
                      uint64_t highest);

}  // namespace etesian
