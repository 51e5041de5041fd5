#include "index/kernels.h"

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "index/kernels.cc"
// clang-format off
#include "hwy/foreach_target.h"
#include "hwy/highway.h"
#include "hwy/contrib/sort/vqsort.h"
// clang-format on

HWY_BEFORE_NAMESPACE();
namespace etesian::HWY_NAMESPACE {
namespace hn = hwy::HWY_NAMESPACE;

void Bounds(const uint64_t* values, size_t count, uint64_t* least, uint64_t* greatest) {
  const hn::ScalableTag<uint64_t> tag;
  auto low = hn::Set(tag, values[0]);
  auto high = low;
  size_t i = 0;
  for (; i + hn::Lanes(tag) <= count; i += hn::Lanes(tag)) {
    const auto block = hn::LoadU(tag, values + i);
    low = hn::Min(low, block);
    high = hn::Max(high, block);
  }
  *least = hn::GetLane(hn::MinOfLanes(tag, low));
  *greatest = hn::GetLane(hn::MaxOfLanes(tag, high));
  for (; i < count; ++i) {
    *least = std::min(*least, values[i]);
    *greatest = std::max(*greatest, values[i]);
  }
}

void Widen(const uint32_t* halves, size_t count, uint64_t base, uint64_t* out) {
  const hn::ScalableTag<uint64_t> tag;
  const hn::Rebind<uint32_t, decltype(tag)> narrow_tag;
  size_t i = 0;
  for (; i + hn::Lanes(tag) <= count; i += hn::Lanes(tag))
    hn::StoreU(hn::Or(hn::PromoteTo(tag, hn::LoadU(narrow_tag, halves + i)), hn::Set(tag, base)),
               tag, out + i);
  for (; i < count; ++i) out[i] = base | halves[i];
}

// These two are here for the instruction that counts bits, which baseline x86-64 lacks.
uint32_t Count(RankCell* cells, size_t count) {
  uint32_t total = 0;
  for (size_t i = 0; i < count; ++i) {
    cells[i].position = total;
    total += __builtin_popcount(cells[i].members);
  }
  return total;
}

// It has no branch, so the cache misses of many ids overlap.
void Rank(const RankCell* cells, uint64_t least, uint64_t span, const Id* ids, size_t count,
          uint32_t* out) {
  size_t i = 0;
  // Narrower vectors gather no faster than the loop below reads.
#if HWY_TARGET == HWY_AVX3 || HWY_TARGET == HWY_AVX3_DL
  const hn::ScalableTag<uint64_t> tag;
  const hn::RebindToSigned<decltype(tag)> signed_tag;
  const hn::Rebind<uint32_t, decltype(tag)> narrow_tag;
  for (; i + hn::Lanes(tag) <= count; i += hn::Lanes(tag)) {
    const auto offset =
        hn::LoadU(tag, reinterpret_cast<const uint64_t*>(ids + i)) - hn::Set(tag, least);
    const auto inside = offset < hn::Set(tag, span);
    const auto index =
        hn::BitCast(signed_tag, hn::IfThenElseZero(inside, hn::ShiftRight<5>(offset)));
    const auto cell = hn::GatherIndex(tag, reinterpret_cast<const uint64_t*>(cells), index);
    const auto members = hn::IfThenElseZero(inside, cell & hn::Set(tag, ~uint64_t{0} << 32));
    const auto up_to_it = members << hn::AndNot(offset, hn::Set(tag, 31));
    const auto member = hn::BitCast(tag, hn::BroadcastSignBit(hn::BitCast(signed_tag, up_to_it)));
    const auto rank = cell + hn::PopulationCount(up_to_it) - hn::Set(tag, 1);
    hn::StoreU(hn::TruncateTo(narrow_tag, rank | hn::Not(member)), narrow_tag, out + i);
  }
#endif
  for (; i < count; ++i) {
    const uint64_t offset = ids[i].bits() - least;
    const uint64_t inside = -static_cast<uint64_t>(offset < span);
    const RankCell cell = cells[(offset & inside) / 32];
    const uint32_t up_to_it = (cell.members & inside) << (31 - offset % 32);
    const auto member = static_cast<uint32_t>(static_cast<int32_t>(up_to_it) >> 31);
    out[i] = (cell.position + __builtin_popcount(up_to_it) - 1) | ~member;
  }
}

// Seeks each value of the short list in the long one: gallops to the block that could hold it, and
// compares that whole block at once.
HWY_INLINE size_t Gallop(const uint32_t* small, size_t small_size, const uint32_t* large,
                         size_t large_size, uint32_t* out) {
  // Wider vectors lower the clock of some processors for less than they gain here.
  const hn::CappedTag<uint32_t, 8> tag;
  const size_t lanes = hn::Lanes(tag);
  size_t found = 0;
  size_t at = 0;
  for (size_t i = 0; i < small_size; ++i) {
    const uint32_t value = small[i];
    if (value > large[large_size - 1]) break;
    if (at + lanes < large_size && large[at + lanes - 1] < value) {
      size_t step = lanes;
      while (at + step < large_size && large[at + step - 1] < value) {
        at += step;
        step *= 2;
      }
      for (step /= 2; step >= lanes; step /= 2) {
        if (at + step < large_size && large[at + step - 1] < value) at += step;
      }
    }
    const auto equal = hn::Eq(hn::LoadU(tag, large + at), hn::Set(tag, value));
    const auto inside = hn::FirstN(tag, std::min(lanes, large_size - at));
    out[found] = value;
    found += hn::AllFalse(tag, hn::And(equal, inside)) ? 0 : 1;
  }
  return found;
}

// For lists of which the shorter fits one vector: compares all of it with each block of the longer.
// No branch depends on a value.
HWY_INLINE size_t CompareAll(const uint32_t* small, size_t small_size, const uint32_t* large,
                             size_t large_size, uint32_t* out) {
  const hn::CappedTag<uint32_t, 8> tag;
  const auto values = hn::LoadU(tag, small);
  auto shared = hn::FirstN(tag, 0);
  for (size_t i = 0; i < large_size; i += 4) {
    for (size_t j = i; j < i + 4; ++j)
      shared = hn::Or(shared, hn::Eq(values, hn::Set(tag, large[std::min(j, large_size - 1)])));
  }
  return hn::CompressStore(values, hn::And(shared, hn::FirstN(tag, small_size)), tag, out);
}

HWY_INLINE size_t Intersect(const uint32_t* a, size_t a_size, const uint32_t* b, size_t b_size,
                            uint32_t* out) {
  if (a_size > b_size) {
    std::swap(a, b);
    std::swap(a_size, b_size);
  }
  if (a_size == 0 || a[a_size - 1] < b[0] || b[b_size - 1] < a[0]) return 0;
  if (a_size <= hn::Lanes(hn::CappedTag<uint32_t, 8>()) && b_size <= 12 * a_size)
    return CompareAll(a, a_size, b, b_size, out);
  // Ids that were loaded together are close, so one list often covers a small part of the other.
  constexpr size_t kWorthTrimming = 16;
  const size_t skipped = a_size > kWorthTrimming ? std::lower_bound(a, a + a_size, b[0]) - a : 0;
  return Gallop(a + skipped, a_size - skipped, b, b_size, out);
}

size_t IntersectTwo(const uint32_t* a, size_t a_size, const uint32_t* b, size_t b_size,
                    uint32_t* out) {
  return Intersect(a, a_size, b, b_size, out);
}

void IntersectEach(const SortedLists& a, const SortedLists& b, size_t begin, size_t end,
                   uint32_t* rows, uint32_t* out, size_t* found) {
  constexpr size_t kAhead = 8;
  size_t count = 0;
  for (size_t row = begin; row < end; ++row) {
    const size_t ahead = std::min(row + kAhead, end - 1);
    __builtin_prefetch(a.values + a.spans[ahead].begin);
    __builtin_prefetch(b.values + b.spans[ahead].begin);
    const PositionSpan of_a = a.spans[row];
    const PositionSpan of_b = b.spans[row];
    const size_t shared = Intersect(a.values + of_a.begin, of_a.size(), b.values + of_b.begin,
                                    of_b.size(), out + count);
    for (size_t i = 0; i < 4; ++i) rows[count + i] = row;
    for (size_t i = 4; i < shared; ++i) rows[count + i] = row;
    count += shared;
  }
  *found = count;
}

}  // namespace etesian::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace etesian {
namespace {

constexpr uint64_t kLowHalf = 0xffffffff;

// Below this size, setting up the vector sort costs more than it saves.
constexpr size_t kVectorSortFrom = 256;

template <typename T>
void VectorSort(T* values, size_t count) {
  thread_local const hwy::Sorter sorter;
  sorter(values, count, hwy::SortAscending());
}

// Whether all keys share their upper half, and all values too.
bool AreNarrow(std::span<const Edge> edges) {
  uint64_t differing = 0;
  for (const Edge& edge : edges) {
    differing |= edge.key.bits() ^ edges[0].key.bits();
    differing |= edge.value.bits() ^ edges[0].value.bits();
  }
  return differing <= kLowHalf;
}

}  // namespace

HWY_EXPORT(Bounds);
HWY_EXPORT(Count);
HWY_EXPORT(Widen);
HWY_EXPORT(Rank);
HWY_EXPORT(IntersectTwo);
HWY_EXPORT(IntersectEach);

void SortIds(std::span<Id> ids) {
  if (ids.size() < kVectorSortFrom) return std::sort(ids.begin(), ids.end());
  VectorSort(reinterpret_cast<uint64_t*>(ids.data()), ids.size());
}

void SortEdges(std::span<Edge> edges) {
  if (edges.size() < kVectorSortFrom) {
    return std::sort(edges.begin(), edges.end(), [](const Edge& a, const Edge& b) {
      return a.key != b.key ? a.key < b.key : a.value < b.value;
    });
  }
  if (!AreNarrow(edges)) {
    return VectorSort(reinterpret_cast<hwy::uint128_t*>(edges.data()), edges.size());
  }
  const uint64_t key_base = edges[0].key.bits() & ~kLowHalf;
  const uint64_t value_base = edges[0].value.bits() & ~kLowHalf;
  // The edges shrink into the first half of their own memory, and grow back from the last.
  auto* const words = reinterpret_cast<uint64_t*>(edges.data());
  for (size_t i = 0; i < edges.size(); ++i)
    words[i] = edges[i].key.bits() << 32 | (edges[i].value.bits() & kLowHalf);
  VectorSort(words, edges.size());
  for (size_t i = edges.size(); i-- > 0;) {
    const uint64_t word = words[i];
    edges[i] = {.value = Id::FromBits(value_base | (word & kLowHalf)),
                .key = Id::FromBits(key_base | word >> 32)};
  }
}

std::pair<Id, Id> IdBounds(std::span<const Id> ids) {
  uint64_t least = 0;
  uint64_t greatest = 0;
  HWY_DYNAMIC_DISPATCH(Bounds)
  (reinterpret_cast<const uint64_t*>(ids.data()), ids.size(), &least, &greatest);
  return {Id::FromBits(least), Id::FromBits(greatest)};
}

uint32_t CountMembers(std::span<RankCell> cells) {
  return HWY_DYNAMIC_DISPATCH(Count)(cells.data(), cells.size());
}

void WidenIds(std::span<const uint32_t> halves, uint64_t base, Id* out) {
  HWY_DYNAMIC_DISPATCH(Widen)(halves.data(), halves.size(), base, reinterpret_cast<uint64_t*>(out));
}

void RankAll(const RankCell* cells, uint64_t least, uint64_t span, std::span<const Id> ids,
             uint32_t* out) {
  HWY_DYNAMIC_DISPATCH(Rank)(cells, least, span, ids.data(), ids.size(), out);
}

size_t IntersectSorted(std::span<const uint32_t> a, std::span<const uint32_t> b, uint32_t* out) {
  return HWY_DYNAMIC_DISPATCH(IntersectTwo)(a.data(), a.size(), b.data(), b.size(), out);
}

size_t IntersectRows(const SortedLists& a, const SortedLists& b, size_t begin, size_t end,
                     uint32_t* rows, uint32_t* out) {
  size_t found = 0;
  HWY_DYNAMIC_DISPATCH(IntersectEach)(a, b, begin, end, rows, out, &found);
  return found;
}

}  // namespace etesian
#endif
