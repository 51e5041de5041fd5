#include "index/value_ranges.h"

#include <algorithm>
#include <variant>

#include "rdf/xsd/inlined.h"

namespace etesian {
namespace {

bool IsOpen(const xsd::Value& bound) { return std::holds_alternative<std::monostate>(bound); }

bool IsAtLeast(Id id, const xsd::Value& least) {
  return IsOpen(least) || std::is_gteq(xsd::PlaceOfInlined(id, least));
}

bool IsAtMost(Id id, const xsd::Value& greatest) {
  return IsOpen(greatest) || std::is_lteq(xsd::PlaceOfInlined(id, greatest));
}

// The first position in [begin, end) whose key fails `test`, or `end`.
template <typename Test>
uint32_t FirstFailing(const AscendingIds& keys, uint32_t begin, uint32_t end, Test test) {
  while (begin < end) {
    const uint32_t middle = begin + (end - begin) / 2;
    test(keys[middle]) ? begin = middle + 1 : end = middle;
  }
  return begin;
}

// Calls `visit` with the first position and the end of the keys of each kind.
template <typename Visit>
void ForEachKind(const AscendingIds& keys, Visit visit) {
  for (uint32_t begin = 0, end = 0; begin < keys.size(); begin = end) {
    end = FirstFailing(keys, begin, keys.size(),
                       [kind = keys[begin].kind()](Id id) { return id.kind() == kind; });
    visit(begin, end);
  }
}

// The part of `range` that has the keys in [begin, end).
EdgeRange PartOfRange(EdgeRange range, uint32_t begin, uint32_t end) {
  const uint32_t first = std::max(range.span.begin, range.edges->EdgesAt(begin).begin);
  range.span = {first,
                std::max(first, std::min(range.span.end, range.edges->EdgesAt(end - 1).end))};
  range.key = std::max(range.key, begin);
  return range;
}

void AddKeys(const EdgeRange& range, uint32_t begin, uint32_t end, std::vector<EdgeRange>* out) {
  if (begin >= end) return;
  const EdgeRange part = PartOfRange(range, begin, end);
  if (part.span.size() > 0) out->push_back(part);
}

}  // namespace

bool ValueBounds::MayHold(Id id) const {
  if (!id.is_value()) return id.kind() == IdKind::kLiteral;
  return IsAtLeast(id, least) && IsAtMost(id, greatest);
}

void KeepWithin(const EdgeRange& range, const ValueBounds& bounds, std::vector<EdgeRange>* out) {
  const AscendingIds& keys = range.edges->keys().keys();
  ForEachKind(keys, [&](uint32_t begin, uint32_t end) {
    if (keys[begin].is_value()) {
      begin = FirstFailing(keys, begin, end, [&](Id id) { return !IsAtLeast(id, bounds.least); });
      end = FirstFailing(keys, begin, end, [&](Id id) { return IsAtMost(id, bounds.greatest); });
    } else if (keys[begin].kind() != IdKind::kLiteral) {
      return;
    }
    AddKeys(range, begin, end, out);
  });
}

void KeepKind(const EdgeRange& range, TermKind kind, std::vector<EdgeRange>* out) {
  const AscendingIds& keys = range.edges->keys().keys();
  ForEachKind(keys, [&](uint32_t begin, uint32_t end) {
    if (keys[begin].term_kind() == kind) AddKeys(range, begin, end, out);
  });
}

void KeepKeysThat(const EdgeRange& range, bool present, std::span<const ShardView::Parts> tests,
                  uint32_t least_gap, std::vector<EdgeRange>* out) {
  std::vector<uint32_t> in_one;
  const auto mark = [&](Id first, std::span<uint32_t> words) {
    std::ranges::fill(words, ~uint32_t{0});
    for (const ShardView::Parts& test : tests) {
      in_one.assign(words.size(), 0);
      // A key may have a match in any part, and is sure to only in one whose edges all match.
      for (const LiveEdges& part : test) {
        if (present || part.all_match()) part.edges->keys().MarkMembers(first, in_one);
      }
      for (size_t i = 0; i < words.size(); ++i) words[i] &= in_one[i];
    }
    for (uint32_t& word : words) word = present ? word : ~word;
  };
  for (const PositionSpan run : range.edges->keys().RunsOf(mark, least_gap))
    AddKeys(range, run.begin, run.end, out);
}

void KeepExtremes(const EdgeRange& range, const GraphSelection& graphs, uint64_t lowest,
                  uint64_t highest, std::vector<EdgeRange>* out) {
  const AscendingIds& keys = range.edges->keys().keys();
  const LiveEdges live{range.edges, range.removed,
                       range.edges->graphs().empty() ? nullptr : &graphs};
  // Counts down `wanted` by the matches of one key.
  const auto take = [&](uint32_t key, uint64_t& wanted) {
    const Adjacency::Span span = PartOfRange(range, key, key + 1).span;
    for (uint32_t edge = span.begin; edge < span.end && wanted > 0; ++edge)
      wanted -= live.Matches(edge) ? 1 : 0;
  };
  ForEachKind(keys, [&](uint32_t begin, uint32_t end) {
    if (!keys[begin].is_value()) return AddKeys(range, begin, end, out);
    const auto splits_a_tie = [&](uint32_t at) {
      return at > begin && at < end && keys[at - 1].rank() == keys[at].rank();
    };
    uint32_t low = begin;
    for (uint64_t wanted = lowest; low < end && (wanted > 0 || splits_a_tie(low));)
      take(low++, wanted);
    uint32_t high = end;
    for (uint64_t wanted = highest; high > low && (wanted > 0 || splits_a_tie(high));)
      take(--high, wanted);
    AddKeys(range, begin, low, out);
    AddKeys(range, high, end, out);
  });
}

}  // namespace etesian
