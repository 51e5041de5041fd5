#include "index/key_counts.h"

#include <algorithm>
#include <cstdint>

#include "index/kernels.h"

namespace etesian {

KeyCounts::KeyCounts(const ShardView& view, QuadPosition place, Id predicate,
                     const GraphSelection& graphs)
    : view_(view), place_(place), predicate_(predicate), graphs_(graphs) {
  const ShardIndex& base = view.base();
  const bool backward = place == kObject;
  if (place == kPredicate) {
    listed_ = view.Predicates();
  } else {
    if (!predicate.bound()) {
      base_ = &(backward ? base.objects() : base.subjects()).nodes();
      base_is_selected_ = graphs.default_graph && (graphs.all_named || base.graphs() == nullptr);
    } else if (const PredicateTable* table = base.Find(predicate)) {
      base_edges_ = backward ? &table->backward : &table->forward;
      base_ = &base_edges_->keys();
      base_is_selected_ = SelectsAllOf(graphs, *base_edges_);
    }
    std::vector<EdgeRange> ranges;
    size_t edges = 0;
    if (!base_is_selected_) view.Match({.predicate = predicate, .graphs = &graphs}, &ranges);
    for (const EdgeRange& range : ranges) edges += range.span.size();
    if (!base_is_selected_ && edges <= base_size()) {
      ListKeys(ranges);
    } else {
      listed_ = view.ChangedKeys(predicate, backward);
    }
  }
  SortIds(listed_);
  listed_.erase(std::unique(listed_.begin(), listed_.end()), listed_.end());
}

// The graphs have fewer edges than the base has keys.
void KeyCounts::ListKeys(std::span<const EdgeRange> ranges) {
  base_ = nullptr;
  for (const EdgeRange& range : ranges) {
    const size_t before = listed_.size();
    listed_.resize(before + range.span.size());
    QuadColumns columns{};
    columns[place_] = listed_.data() + before;
    listed_.resize(before + range.Read(graphs_, columns));
  }
}

bool KeyCounts::IsAsInBase(Id node) const {
  return base_is_selected_ && !std::ranges::binary_search(listed_, node);
}

size_t KeyCounts::Read(size_t begin, size_t end, Id* keys, Id* counts) const {
  const auto from = [](Id* column, size_t row) {
    return column != nullptr ? column + row : nullptr;
  };
  size_t found = 0;
  if (const size_t last = std::min(end, base_size()); begin < last) {
    const AscendingIds& all = base_->keys();
    const bool direct = base_is_selected_ && (counts == nullptr || base_edges_ != nullptr);
    std::vector<Id> stretch;
    // It goes from one listed key to the next.
    for (auto listed = std::ranges::lower_bound(listed_, all[begin]); begin < last; ++listed) {
      const size_t stop = listed == listed_.end() ? last : all.LowerBound(begin, last, *listed);
      if (!direct) {
        stretch.resize(stop - begin);
        all.Copy(begin, stop, stretch.data());
        found += CountOneByOne(stretch, from(keys, found), from(counts, found));
      } else {
        if (keys != nullptr) all.Copy(begin, stop, keys + found);
        for (size_t at = begin; counts != nullptr && at < stop; ++at)
          counts[found + at - begin] = Id::Integer(base_edges_->EdgesAt(at).size());
        found += stop - begin;
      }
      if (stop == last) break;
      begin = stop + (all[stop] == *listed ? 1 : 0);
    }
    begin = last;
  }
  if (begin >= end) return found;
  return found + CountOneByOne(std::span(listed_).subspan(begin - base_size(), end - begin),
                               from(keys, found), from(counts, found));
}

size_t KeyCounts::CountOneByOne(std::span<const Id> candidates, Id* keys, Id* counts) const {
  const size_t enough = counts != nullptr ? SIZE_MAX : 1;
  std::vector<EdgeRange> ranges;
  size_t found = 0;
  for (const Id key : candidates) {
    QuadKey sought{.predicate = predicate_, .graphs = &graphs_};
    (place_ == kSubject  ? sought.subject
     : place_ == kObject ? sought.object
                         : sought.predicate) = key;
    ranges.clear();
    view_.Match(sought, &ranges);
    size_t count = 0;
    for (size_t i = 0; i < ranges.size() && count < enough; ++i)
      count += ranges[i].Count(graphs_, enough);
    if (count == 0) continue;
    if (keys != nullptr) keys[found] = key;
    if (counts != nullptr) counts[found] = Id::Integer(count);
    ++found;
  }
  return found;
}

}  // namespace etesian
