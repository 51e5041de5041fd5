#include "store/load/blank_matching.h"

#include <algorithm>
#include <array>
#include <functional>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "store/quads/quad_sum.h"

namespace etesian {
namespace {

// How many edges away two nodes may differ and still be told apart.
constexpr size_t kColourRounds = 6;

bool IsBlank(Id id) { return id.kind() == IdKind::kBlank; }
bool HasBlank(const IdQuad& quad) {
  return IsBlank(quad.subject) || IsBlank(quad.object) || IsBlank(quad.graph);
}

// Colour refinement. In round r, a node's colour sums up everything within r edges of it.
class Colouring {
 public:
  explicit Colouring(const QuadSet& set) {
    std::vector<IdQuad> quads;
    for (QuadSet::Reader reader(set); !reader.done(); reader.Next()) {
      const IdQuad& quad = reader.quad();
      if (!HasBlank(quad)) continue;
      quads.push_back(quad);
      for (const Id id : {quad.subject, quad.object, quad.graph}) {
        if (IsBlank(id)) colours_.try_emplace(id);
      }
    }
    for (size_t round = 1; round <= kColourRounds; ++round) Refine(quads, round);
  }

  // The nodes by their colour in `round`, and then in order of arrival.
  std::vector<std::pair<uint64_t, Id>> Sorted(size_t round) const {
    std::vector<std::pair<uint64_t, Id>> nodes;
    nodes.reserve(colours_.size());
    for (const auto& [node, colours] : colours_) nodes.emplace_back(colours[round], node);
    std::sort(nodes.begin(), nodes.end());
    return nodes;
  }

  void Drop(Id node) { colours_.erase(node); }

 private:
  void Refine(std::span<const IdQuad> quads, size_t round) {
    for (const IdQuad& quad : quads) {
      const std::array places = {quad.subject, quad.object, quad.graph};
      uint64_t hash = quad.predicate.bits();
      for (const Id id : places)
        hash = Mix(hash) + (IsBlank(id) ? colours_[id][round - 1] : id.bits());
      for (size_t place = 0; place < places.size(); ++place) {
        if (IsBlank(places[place])) colours_[places[place]][round] += Mix(Mix(hash) + place);
      }
    }
  }

  absl::flat_hash_map<Id, std::array<uint64_t, kColourRounds + 1>> colours_;
};

}  // namespace

bool HasBlankNodes(const QuadSet& quads) {
  QuadSet::Reader reader(quads);
  while (!reader.done() && !HasBlank(reader.quad())) reader.Next();
  return !reader.done();
}

QuadSet ReuseBlankNodes(const QuadSet& fresh, const QuadSet& old, const Dictionary& dictionary,
                        const std::function<bool(Id)>& is_used_elsewhere) {
  Colouring new_nodes(fresh);
  Colouring old_nodes(old);
  for (const auto& [colour, node] : old_nodes.Sorted(0)) {
    if (is_used_elsewhere(node) || dictionary.MayBeInTripleTerm(node)) old_nodes.Drop(node);
  }
  for (const auto& [colour, node] : new_nodes.Sorted(0)) {
    if (dictionary.MayBeInTripleTerm(node)) new_nodes.Drop(node);
  }
  // The nodes that are alike up to the greatest distance are paired first.
  absl::flat_hash_map<Id, Id> renamed;
  for (size_t round = kColourRounds; round > 0; --round) {
    const auto candidates = old_nodes.Sorted(round);
    auto candidate = candidates.begin();
    for (const auto& [colour, node] : new_nodes.Sorted(round)) {
      while (candidate != candidates.end() && candidate->first < colour) ++candidate;
      if (candidate == candidates.end() || candidate->first != colour) continue;
      renamed[node] = candidate->second;
      new_nodes.Drop(node);
      old_nodes.Drop((candidate++)->second);
    }
  }
  if (renamed.empty()) return fresh;

  QuadSet::Builder before;
  std::vector<IdQuad> after;
  for (QuadSet::Reader reader(fresh); !reader.done(); reader.Next()) {
    IdQuad quad = reader.quad();
    if (!HasBlank(quad)) {
      before.Add(quad);
      continue;
    }
    for (Id* id : {&quad.subject, &quad.object, &quad.graph}) {
      if (const auto found = renamed.find(*id); found != renamed.end()) *id = found->second;
    }
    after.push_back(quad);
  }
  QuadSum sum({.added = std::move(before).Finish()});
  return (sum += {.added = QuadSet::Of(std::move(after))}).Evaluate().added;
}

}  // namespace etesian
