#include "index/kernels.h"

#include <algorithm>
#include <vector>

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

// Seeks each value of the short list in the long one: gallops to the block that could hold it, and
// compares that whole block at once.
size_t Intersect(const uint32_t* small, size_t small_size, const uint32_t* large, size_t large_size,
                 uint32_t* out) {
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
HWY_EXPORT(Intersect);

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
  std::vector<uint64_t> words(edges.size());
  for (size_t i = 0; i < edges.size(); ++i) {
    words[i] = edges[i].key.bits() << 32 | (edges[i].value.bits() & kLowHalf);
  }
  VectorSort(words.data(), words.size());
  for (size_t i = 0; i < edges.size(); ++i) {
    edges[i] = {.value = Id::FromBits(value_base | (words[i] & kLowHalf)),
                .key = Id::FromBits(key_base | words[i] >> 32)};
  }
}

std::pair<Id, Id> IdBounds(std::span<const Id> ids) {
  uint64_t least = 0;
  uint64_t greatest = 0;
  HWY_DYNAMIC_DISPATCH(Bounds)
  (reinterpret_cast<const uint64_t*>(ids.data()), ids.size(), &least, &greatest);
  return {Id::FromBits(least), Id::FromBits(greatest)};
}

size_t IntersectSorted(std::span<const uint32_t> a, std::span<const uint32_t> b, uint32_t* out) {
  if (a.size() > b.size()) std::swap(a, b);
  if (a.empty() || a.back() < b.front() || b.back() < a.front()) return 0;
  // Ids that were loaded together are close, so one list often covers a small part of the other.
  constexpr size_t kWorthTrimming = 16;
  if (a.size() > kWorthTrimming) a = {std::lower_bound(a.begin(), a.end(), b.front()), a.end()};
  return HWY_DYNAMIC_DISPATCH(Intersect)(a.data(), a.size(), b.data(), b.size(), out);
}

}  // namespace etesian
#endif
