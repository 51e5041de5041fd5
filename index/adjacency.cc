#include "index/adjacency.h"

#include <algorithm>

namespace etesian {

Adjacency::Adjacency(std::span<const Edge> edges, std::span<const Id> graphs)
    : values_(edges.size(), [&](size_t i) { return edges[i].value; }),
      graphs_(graphs.size(), [&](size_t i) { return graphs[i]; }) {
  const auto starts_key = [&](size_t i) { return i == 0 || edges[i].key != edges[i - 1].key; };
  size_t key_count = 0;
  for (size_t i = 0; i < edges.size(); ++i) key_count += starts_key(i) ? 1 : 0;
  const bool needs_offsets = key_count < edges.size();

  std::vector<Id> keys;
  keys.reserve(key_count);
  if (needs_offsets) ReserveHuge(key_count + 1, &offsets_);
  for (size_t i = 0; i < edges.size(); ++i) {
    if (!starts_key(i)) continue;
    keys.push_back(edges[i].key);
    if (needs_offsets) offsets_.push_back(i);
  }
  if (needs_offsets) offsets_.push_back(edges.size());
  keys_ = KeyIndex(keys);
}

size_t Adjacency::bytes() const {
  return keys_.bytes() + offsets_.size() * sizeof(uint32_t) + values_.bytes() + graphs_.bytes();
}

void Adjacency::EdgesOfAll(std::span<const Id> keys, std::vector<Span>* spans) const {
  constexpr size_t kAhead = 16;
  spans->resize(keys.size());
  Span* const out = spans->data();
  for (size_t i = 0; i < keys.size(); ++i) {
    if (i + kAhead < keys.size()) keys_.Prefetch(keys[i + kAhead]);
    const uint32_t position = out[i].begin = keys_.Find(keys[i]);
    if (!functional() && position != KeyIndex::kAbsent) __builtin_prefetch(&offsets_[position]);
  }
  for (Span& span : *spans) {
    span = span.begin == KeyIndex::kAbsent ? Span{} : EdgesAt(span.begin);
    values_.Prefetch(span.begin);
  }
}

uint32_t Adjacency::KeyOf(uint32_t edge, uint32_t from) const {
  if (functional()) return edge;
  if (edge < offsets_[from + 1]) return from;
  return std::upper_bound(offsets_.begin() + from, offsets_.end(), edge) - offsets_.begin() - 1;
}

}  // namespace etesian
