#include "index/shard_view.h"

#include <algorithm>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// The edges from `key` to `value`, one for each graph.
Adjacency::Span EdgesBetween(const Adjacency& edges, Id key, Id value) {
  const uint32_t position = edges.keys().Find(key);
  if (position == KeyIndex::kAbsent) return {};
  return edges.EdgesTo(edges.EdgesAt(position), value);
}

Id GraphOf(const Adjacency& edges, uint32_t edge) {
  return edges.graphs().empty() ? Id::None() : edges.graphs()[edge];
}

}  // namespace

// Collects the edges to be put under tombstones.
class ShardView::Removal {
 public:
  explicit Removal(ShardView* view) : view_(*view) {}

  // Removes each live quad of a triple for whose graph `wanted` returns true.
  template <typename Wanted>
  void Remove(Id subject, Id predicate, Id object, Wanted wanted) {
    for (const auto& index : view_.indexes_) {
      const PredicateTable* table = index->Find(predicate);
      if (table == nullptr) continue;
      const Adjacency::Span span = EdgesBetween(table->forward, subject, object);
      if (span.size() == 0) continue;
      const Tombstones* gone = view_.RemovedFrom(&table->forward);
      // Both directions list the graphs of a triple in the same order.
      const uint32_t mirror = EdgesBetween(table->backward, object, subject).begin;
      for (uint32_t edge = span.begin; edge < span.end; ++edge) {
        if ((gone != nullptr && gone->Has(edge)) || !wanted(GraphOf(table->forward, edge)))
          continue;
        positions_[&table->forward].push_back(edge);
        positions_[&table->backward].push_back(mirror + edge - span.begin);
      }
    }
  }

  void Apply() {
    for (const auto& [edges, positions] : std::exchange(positions_, {})) {
      std::shared_ptr<const Tombstones>& tombstones = view_.tombstones_[edges];
      tombstones = std::make_shared<Tombstones>(tombstones != nullptr
                                                    ? tombstones->With(positions)
                                                    : Tombstones(edges->size()).With(positions));
    }
  }

 private:
  ShardView& view_;
  absl::flat_hash_map<const Adjacency*, std::vector<uint32_t>> positions_;
};

ShardView::ShardView(ShardIndex base) : indexes_{std::make_shared<ShardIndex>(std::move(base))} {}

absl::StatusOr<ShardView> ShardView::Changed(std::vector<QuadBlock> added,
                                             std::span<const QuadBlock> removed,
                                             uint32_t threads) const {
  ShardView view = *this;
  Removal removal(&view);
  QuadRun run;
  for (const QuadBlock& block : removed) {
    RETURN_IF_ERROR(block.Unpack(&run));
    for (size_t i = 0; i < block.quads; ++i) {
      removal.Remove(run.subjects[i], block.predicate, run.objects[i],
                     [&](Id graph) { return graph == run.graphs[i]; });
    }
  }
  removal.Apply();

  // A triple that gains a graph brings its other graphs along into the new index.
  for (size_t number = 0, count = added.size(); number < count; ++number) {
    const Id predicate = added[number].predicate;
    RETURN_IF_ERROR(added[number].Unpack(&run));
    const Parts parts = EdgesOf(predicate, /*backward=*/false);
    const bool any_named = std::ranges::any_of(
        parts, [](const LiveEdges& part) { return !part.edges->graphs().empty(); });
    QuadRun moved;
    const auto close = [&] {
      added.push_back(QuadBlock::Pack(predicate, std::exchange(moved, {})));
    };
    for (size_t i = 0; i < run.subjects.size() && !parts.empty(); ++i) {
      if (!any_named && !run.graphs[i].bound()) continue;
      if (i > 0 && run.subjects[i] == run.subjects[i - 1] && run.objects[i] == run.objects[i - 1]) {
        continue;
      }
      removal.Remove(run.subjects[i], predicate, run.objects[i], [&](Id graph) {
        moved.Add(run.subjects[i], run.objects[i], graph);
        if (moved.subjects.size() == QuadBlock::kMaxQuads) close();
        return true;
      });
    }
    if (!moved.subjects.empty()) close();
  }
  removal.Apply();
  ASSIGN_OR_RETURN(ShardIndex index, ShardIndex::Build(added, threads));
  view.indexes_.push_back(std::make_shared<ShardIndex>(std::move(index)));
  return view;
}

void ShardView::Match(const QuadKey& key, std::vector<EdgeRange>* out) const {
  const size_t first = out->size();
  for (const auto& index : indexes_) index->Match(key, out);
  if (tombstones_.empty()) return;
  for (EdgeRange& range : std::span(*out).subspan(first)) range.removed = RemovedFrom(range.edges);
}

ShardView::Parts ShardView::EdgesOf(Id predicate, bool backward,
                                    const GraphSelection* graphs) const {
  Parts parts;
  for (const auto& index : indexes_) {
    if (const PredicateTable* table = index->Find(predicate)) {
      const Adjacency* edges = backward ? &table->backward : &table->forward;
      const bool all_default = edges->graphs().empty();
      if (graphs != nullptr && all_default && !graphs->default_graph) continue;
      const bool all_selected = graphs == nullptr || SelectsAllOf(*graphs, *edges);
      parts.push_back({edges, RemovedFrom(edges), all_selected ? nullptr : graphs});
    }
  }
  return parts;
}

std::vector<Id> ShardView::ChangedKeys(Id predicate, bool backward) const {
  std::vector<Id> changed;
  const auto add = [&](const ShardIndex& index, const PredicateTable& table) {
    const Adjacency& edges = backward ? table.backward : table.forward;
    const AscendingIds& keys = edges.keys().keys();
    if (&index != &base()) {
      changed.resize(changed.size() + keys.size());
      keys.Copy(0, keys.size(), changed.data() + changed.size() - keys.size());
    } else if (const Tombstones* removed = RemovedFrom(&edges)) {
      uint32_t key = 0;
      removed->ForEach(0, edges.size(), [&](uint32_t edge) {
        changed.push_back(keys[key = edges.KeyOf(edge, key)]);
      });
    }
  };
  for (const auto& index : std::span(indexes_).subspan(tombstones_.empty() ? 1 : 0)) {
    if (!predicate.bound()) {
      for (const PredicateTable& table : index->tables()) add(*index, table);
    } else if (const PredicateTable* table = index->Find(predicate)) {
      add(*index, *table);
    }
  }
  return changed;
}

std::vector<Id> ShardView::Predicates() const {
  std::vector<Id> predicates;
  for (const auto& index : indexes_) {
    for (const PredicateTable& table : index->tables()) predicates.push_back(table.predicate);
  }
  return predicates;
}

}  // namespace etesian
