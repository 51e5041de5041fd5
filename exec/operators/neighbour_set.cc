#include "exec/operators/neighbour_set.h"

#include <algorithm>
#include <array>
#include <span>
#include <vector>

#include "index/shard_view.h"

namespace etesian {

const RankBitmap* NeighbourSet::For(size_t rows) {
  // Setting a bit costs a fraction of a lookup. The building must not hold up its thread for long.
  constexpr size_t kEdgesPerRowTested = 4;
  constexpr size_t kMostEdges = 1 << 22;
  tested_ += rows;
  if (!members_ && tested_ > std::max(next_look_, context_.batch_rows)) {
    std::vector<EdgeRange> ranges;
    const auto& slots = pattern_.slots;
    context_.ViewFor(pattern_).Match(
        {slots[kSubject].constant, slots[kPredicate].constant, slots[kObject].constant}, &ranges);
    size_t edges = 0;
    for (const EdgeRange& range : ranges) edges += range.span.size();
    next_look_ = edges / kEdgesPerRowTested;
    if (tested_ > next_look_) {
      next_look_ = SIZE_MAX;
      if (edges > 0 && edges <= kMostEdges) Build(ranges, edges);
    }
  }
  return members_ ? &*members_ : nullptr;
}

void NeighbourSet::Build(std::span<const EdgeRange> ranges, size_t edges) {
  Id least = Id::FromBits(~uint64_t{0});
  Id greatest = Id::None();
  for (const EdgeRange& range : ranges) {
    least = std::min(least, range.edges->values()[range.span.begin]);
    greatest = std::max(greatest, range.edges->values()[range.span.end - 1]);
  }
  if (!RankBitmap::Suits(least, greatest, edges) ||
      MemoryIsShort(RankBitmap::BytesFor(least, greatest)))
    return;

  members_.emplace(least, greatest);
  std::array<Id, 512> ids;
  QuadColumns into{};
  into[free_] = ids.data();
  for (EdgeRange range : ranges) {
    while (range.span.size() > 0)
      members_->Add({ids.data(), range.TakeFront(ids.size()).Read(pattern_.graphs, into)});
  }
  members_->Seal();
}

}  // namespace etesian
