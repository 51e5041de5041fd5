#pragma once

#include <atomic>
#include <memory>
#include <mutex>
#include <optional>

#include "exec/operators/operator.h"
#include "index/key_counts.h"
#include "plan/operations.h"

// The operators that read the keys of an index and none of its edges. Their operations outlive
// them.
namespace etesian {

// What the threads of a key scan or a predicate join share. Thread-safe.
class SharedKeys {
 public:
  SharedKeys(const QuadPattern& pattern, QuadPosition place, const SiteContext& context)
      : pattern_(pattern), place_(place), context_(context) {}

  // The first call makes them.
  const KeyCounts& keys();

  // The first of `count` positions that no other call gets.
  size_t Take(size_t count) { return taken_.fetch_add(count); }
  double ShareLeft() const;

 private:
  const QuadPattern& pattern_;
  const QuadPosition place_;
  const SiteContext& context_;
  std::once_flag made_;
  std::optional<KeyCounts> keys_;
  std::atomic<size_t> positions_ = 0;
  std::atomic<size_t> taken_ = 0;
};

// The end of a pattern that has a variable, where only one has.
inline QuadPosition GivenEnd(const QuadPattern& pattern) {
  return pattern.slots[kSubject].variable ? kSubject : kObject;
}

// For a pattern of an ExistsJoinOp: the edges whose keys are the nodes that pass it.
inline ShardView::Parts EdgesTestedBy(const QuadPattern& pattern, const SiteContext& context) {
  return context.ViewFor(pattern).EdgesOf(pattern.slots[kPredicate].constant,
                                          GivenEnd(pattern) == kObject, &pattern.graphs);
}

OperatorPtr MakeKeyScan(const KeyScanOp& scan, std::shared_ptr<SharedKeys> keys, Columns columns,
                        const SiteContext& context);

OperatorPtr MakePredicateJoin(const PredicateJoinOp& join, std::shared_ptr<SharedKeys> nodes,
                              Upstream input, Columns columns, const SiteContext& context);

OperatorPtr MakeExistsJoin(const ExistsJoinOp& join, Upstream input, Columns columns,
                           const SiteContext& context);

}  // namespace etesian
