#include "index/predicate_blocks.h"

#include <algorithm>
#include <array>
#include <atomic>
#include <functional>
#include <map>
#include <numeric>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "runtime/memory/huge_pages.h"
#include "runtime/status_macros.h"
#include "runtime/task_group.h"

namespace etesian {

absl::Status PredicateBlocks::Sort(std::vector<Edge>* edges, std::vector<Id>* graphs) const {
  ReserveHuge(quads, edges);
  QuadRun run;
  for (const QuadBlock* block : blocks) {
    RETURN_IF_ERROR(block->Unpack(&run));
    for (size_t i = 0; i < block->quads; ++i) {
      edges->push_back({.value = run.objects[i], .key = run.subjects[i]});
      if (!run.graphs[i].bound()) continue;
      graphs->resize(quads, Id::None());
      (*graphs)[edges->size() - 1] = run.graphs[i];
    }
  }
  SortDistinct(edges, graphs);
  return absl::OkStatus();
}

std::vector<PredicateBlocks> ByPredicate(std::span<const QuadBlock> blocks) {
  std::map<Id, PredicateBlocks> found;
  for (const QuadBlock& block : blocks) {
    PredicateBlocks& entry = found[block.predicate];
    entry.predicate = block.predicate;
    entry.blocks.push_back(&block);
    entry.quads += block.quads;
  }
  std::vector<PredicateBlocks> predicates;
  predicates.reserve(found.size());
  for (auto& [predicate, entry] : found) predicates.push_back(std::move(entry));
  return predicates;
}

void ForEachLargestFirst(std::span<const PredicateBlocks> predicates, uint32_t threads,
                         const std::function<void(size_t, std::vector<Edge>& spare)>& body) {
  std::vector<size_t> order(predicates.size());
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](size_t a, size_t b) { return predicates[a].quads > predicates[b].quads; });
  std::atomic<size_t> next = 0;
  ParallelFor(threads, std::min<size_t>(threads, order.size()), [&](size_t) {
    std::vector<Edge> spare;
    for (size_t i = next++; i < order.size(); i = next++) {
      spare.clear();
      body(order[i], spare);
    }
  });
}

void SortDistinct(std::vector<Edge>* edges, std::vector<Id>* graphs) {
  if (graphs->empty()) {
    const auto before = [](const Edge& a, const Edge& b) {
      return std::tie(a.key, a.value) < std::tie(b.key, b.value);
    };
    if (!std::is_sorted(edges->begin(), edges->end(), before)) SortEdges(*edges);
    edges->erase(std::unique(edges->begin(), edges->end()), edges->end());
    return;
  }
  std::vector<std::array<Id, 3>> rows(edges->size());
  for (size_t i = 0; i < rows.size(); ++i) {
    rows[i] = {(*edges)[i].key, (*edges)[i].value, (*graphs)[i]};
  }
  if (!std::is_sorted(rows.begin(), rows.end())) std::sort(rows.begin(), rows.end());
  rows.erase(std::unique(rows.begin(), rows.end()), rows.end());
  edges->resize(rows.size());
  graphs->resize(rows.size());
  for (size_t i = 0; i < rows.size(); ++i) {
    (*edges)[i] = {.value = rows[i][1], .key = rows[i][0]};
    (*graphs)[i] = rows[i][2];
  }
}

}  // namespace etesian
