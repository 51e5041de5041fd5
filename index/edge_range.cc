#include "index/edge_range.h"

#include <algorithm>

namespace etesian {
namespace {

void WriteKeys(const EdgeRange& range, Id* out) {
  const Adjacency& edges = *range.edges;
  const AscendingIds& keys = edges.keys().keys();
  if (edges.functional()) return keys.Copy(range.span.begin, range.span.end, out);
  uint32_t key = edges.KeyOf(range.span.begin, range.key);
  for (uint32_t edge = range.span.begin; edge < range.span.end; ++key) {
    const uint32_t end = std::min(edges.EdgesAt(key).end, range.span.end);
    // A loop whose length varies from key to key would cost a mispredicted branch each time.
    constexpr uint32_t kAtOnce = 8;
    if (end - edge <= kAtOnce && range.span.end - edge >= kAtOnce) {
      std::fill_n(out, kAtOnce, keys[key]);
    } else {
      std::fill_n(out, end - edge, keys[key]);
    }
    out += end - edge;
    edge = end;
  }
}

// Moves the quads of the edges that match to the front of the columns.
size_t KeepMatches(const LiveEdges& live, Adjacency::Span span, const QuadColumns& out) {
  size_t kept = 0;
  for (uint32_t edge = span.begin; edge < span.end; ++edge) {
    for (Id* column : out) {
      if (column != nullptr) column[kept] = column[edge - span.begin];
    }
    kept += live.Matches(edge) ? 1 : 0;
  }
  return kept;
}

}  // namespace

EdgeRange EdgeRange::TakeFront(size_t count) {
  key = edges->KeyOf(span.begin, key);
  EdgeRange front = *this;
  span.begin += std::min<size_t>(count, span.size());
  front.span.end = span.begin;
  return front;
}

size_t EdgeRange::Read(const GraphSelection& graphs, const QuadColumns& out) const {
  const bool all_default = edges->graphs().empty();
  if (span.size() == 0 || (all_default && !graphs.default_graph)) return 0;
  if (Id* keys = out[backward ? kObject : kSubject]) WriteKeys(*this, keys);
  if (Id* values = out[backward ? kSubject : kObject])
    edges->values().Copy(span.begin, span.end, values);
  if (out[kPredicate] != nullptr) std::fill_n(out[kPredicate], span.size(), predicate);
  if (all_default) {
    if (out[kGraph] != nullptr) std::fill_n(out[kGraph], span.size(), Id::None());
    const bool all_live = removed == nullptr || !removed->MayHaveAny(span.begin, span.end);
    return all_live ? span.size() : KeepMatches({edges, removed}, span, out);
  }
  if (out[kGraph] != nullptr) edges->graphs().Copy(span.begin, span.end, out[kGraph]);
  return KeepMatches({edges, removed, &graphs}, span, out);
}

size_t EdgeRange::Count(const GraphSelection& graphs, size_t enough) const {
  if (edges->graphs().empty() && !graphs.default_graph) return 0;
  const LiveEdges live{edges, removed, SelectsAllOf(graphs, *edges) ? nullptr : &graphs};
  if (live.all_match()) return span.size();
  if (live.graphs == nullptr && enough >= span.size())
    return span.size() - removed->Count(span.begin, span.end);
  size_t count = 0;
  for (uint32_t edge = span.begin; edge < span.end && count < enough; ++edge)
    count += live.Matches(edge) ? 1 : 0;
  return count;
}

bool EdgeRange::IsAllLive(const GraphSelection& graphs) const {
  return edges->graphs().empty() && graphs.default_graph &&
         (removed == nullptr || !removed->MayHaveAny(span.begin, span.end));
}

size_t EdgeRange::ReadKeys(Id* out) const {
  const uint32_t first = edges->KeyOf(span.begin, key);
  const uint32_t end = edges->KeyOf(span.end - 1, first) + 1;
  edges->keys().keys().Copy(first, end, out);
  return end - first;
}

}  // namespace etesian
