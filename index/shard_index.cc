#include "index/shard_index.h"

#include <algorithm>
#include <array>
#include <limits>
#include <map>
#include <numeric>

#include "index/parallel.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

// Sorts edges, with their graphs if they have any, and drops repeats.
void SortDistinct(std::vector<Edge>* edges, std::vector<Id>* graphs) {
  if (graphs->empty()) {
    SortEdges(*edges);
    edges->erase(std::unique(edges->begin(), edges->end()), edges->end());
    return;
  }
  std::vector<std::array<Id, 3>> rows(edges->size());
  for (size_t i = 0; i < rows.size(); ++i)
    rows[i] = {(*edges)[i].key, (*edges)[i].value, (*graphs)[i]};
  std::sort(rows.begin(), rows.end());
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  edges->resize(rows.size());
  graphs->resize(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    (*edges)[i] = {.value = rows[i][1], .key = rows[i][0]};
    (*graphs)[i] = rows[i][2];
  }
}

struct PredicateBlocks {
  std::vector<const QuadBlock*> blocks;
  uint64_t quads = 0;
};

absl::Status BuildTable(const PredicateBlocks& input, PredicateTable* table) {
  if (input.quads >= std::numeric_limits<uint32_t>::max()) {
    return absl::ResourceExhaustedError(
        "one predicate has over four billion quads in one shard; raise --shards");
  }
  std::vector<Edge> edges;
  ReserveHuge(input.quads, &edges);
  std::vector<Id> graphs;
  QuadRun run;
  for (const QuadBlock* block : input.blocks) {
    RETURN_IF_ERROR(block->Unpack(&run));
    for (size_t i = 0; i < block->quads; ++i) {
      edges.push_back({.value = run.objects[i], .key = run.subjects[i]});
      if (!run.graphs[i].bound()) continue;
      graphs.resize(input.quads, Id::None());
      graphs[edges.size() - 1] = run.graphs[i];
    }
  }
  SortDistinct(&edges, &graphs);
  table->forward = Adjacency(edges, graphs);
  for (Edge& edge : edges) std::swap(edge.key, edge.value);
  SortDistinct(&edges, &graphs);
  table->backward = Adjacency(edges, graphs);
  return absl::OkStatus();
}

void MatchIn(const PredicateTable& table, Id subject, Id object, std::vector<EdgeRange>* out) {
  const bool backward = !subject.bound() && object.bound();
  const Adjacency& edges = backward ? table.backward : table.forward;
  Adjacency::Span span{0, edges.size()};
  uint32_t key = 0;
  if (subject.bound() || object.bound()) {
    key = edges.keys().Find(backward ? object : subject);
    if (key == KeyIndex::kAbsent) return;
    span = edges.EdgesAt(key);
  }
  if (subject.bound() && object.bound()) {
    span.begin = edges.values().LowerBound(span.begin, span.end, object);
    span.end = edges.values().LowerBound(span.begin, span.end, Id::FromBits(object.bits() + 1));
  }
  if (span.size() > 0) out->push_back({&edges, table.predicate, backward, key, span});
}

}  // namespace

absl::StatusOr<ShardIndex> ShardIndex::Build(std::span<const QuadBlock> blocks, uint32_t threads) {
  std::map<Id, PredicateBlocks> by_predicate;
  for (const QuadBlock& block : blocks) {
    PredicateBlocks& entry = by_predicate[block.predicate];
    entry.blocks.push_back(&block);
    entry.quads += block.quads;
  }
  ShardIndex index;
  std::vector<Id> predicates;
  std::vector<const PredicateBlocks*> inputs;
  for (const auto& [predicate, input] : by_predicate) {
    predicates.push_back(predicate);
    inputs.push_back(&input);
    index.tables_.push_back({.predicate = predicate});
  }
  index.predicates_ = KeyIndex(predicates);

  // The largest first, so that the threads finish together.
  std::vector<size_t> order(inputs.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](size_t a, size_t b) { return inputs[a]->quads > inputs[b]->quads; });
  std::vector<absl::Status> statuses(inputs.size());
  ParallelFor(threads, order.size(), [&](size_t i) {
    statuses[i] = BuildTable(*inputs[order[i]], &index.tables_[order[i]]);
  });
  for (const absl::Status& status : statuses) RETURN_IF_ERROR(status);

  ParallelFor(threads, 2, [&](size_t side) {
    std::vector<const KeyIndex*> keys;
    keys.reserve(index.tables_.size());
    for (const PredicateTable& table : index.tables_) {
      keys.push_back(&(side == 0 ? table.forward : table.backward).keys());
    }
    (side == 0 ? index.subjects_ : index.objects_) = PredicateSets(keys);
  });
  return index;
}

void ShardIndex::Match(Id subject, Id predicate, Id object, std::vector<EdgeRange>* out) const {
  const auto match_numbered = [&](uint32_t number) {
    MatchIn(tables_[number], subject, object, out);
  };
  if (predicate.bound()) {
    if (const PredicateTable* table = Find(predicate)) MatchIn(*table, subject, object, out);
  } else if (subject.bound()) {
    subjects_.ForEachPredicate(subject, match_numbered);
  } else if (object.bound()) {
    objects_.ForEachPredicate(object, match_numbered);
  } else {
    for (const PredicateTable& table : tables_) MatchIn(table, subject, object, out);
  }
}

uint64_t ShardIndex::quads() const {
  uint64_t total = 0;
  for (const PredicateTable& table : tables_) total += table.forward.size();
  return total;
}

size_t ShardIndex::bytes() const {
  size_t total = predicates_.bytes() + subjects_.bytes() + objects_.bytes();
  for (const PredicateTable& table : tables_) {
    total += sizeof table + table.forward.bytes() + table.backward.bytes();
  }
  return total;
}

}  // namespace etesian
