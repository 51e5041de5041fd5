#include "store/quads/layer.h"

#include <algorithm>
#include <atomic>
#include <memory>
#include <utility>
#include <vector>

#include "runtime/memory/pool.h"
#include "runtime/random.h"

namespace etesian {
namespace {

constexpr uint64_t kLayerGrowth = 16;

LayerId NextLayerId() {
  static std::atomic<uint64_t> next = UniqueNumber();
  return LayerId{next++};
}

// Tells whether a state holds each of some ascending quads.
class Prober {
 public:
  explicit Prober(const Layer* layer) {
    for (; layer != nullptr; layer = layer->below().get()) {
      readers_.emplace_back(layer->changes().added);
      readers_.emplace_back(layer->changes().removed);
    }
  }

  bool Holds(const IdQuad& quad) {
    for (size_t i = 0; i < readers_.size(); ++i) {
      if (readers_[i].Seek(quad)) return i % 2 == 0;
    }
    return false;
  }

 private:
  std::vector<QuadSet::Reader> readers_;  // From the top.
};

template <typename Test>
QuadSet Subset(const QuadSet& set, Test test) {
  const StoredDataScope stored;
  QuadSet::Builder kept;
  for (QuadSet::Reader reader(set); !reader.done(); reader.Next()) {
    if (test(reader.quad())) kept.Add(reader.quad());
  }
  return std::move(kept).Finish();
}

}  // namespace

Layer::Layer(LayerId id, LayerPtr below, Changes changes)
    : id_(id),
      below_(std::move(below)),
      changes_(std::move(changes)),
      quads_((below_ != nullptr ? below_->quads_ : 0) + changes_.added.size() -
             changes_.removed.size()) {}

LayerPtr Layer::Base(QuadSet quads) {
  return Named(NextLayerId(), nullptr, {.added = std::move(quads)});
}

LayerPtr Layer::Named(LayerId id, LayerPtr below, Changes changes) {
  return std::make_shared<Layer>(id, std::move(below), std::move(changes));
}

LayerPtr Layer::Over(LayerPtr below, Changes changes) {
  return changes.empty() ? below : Named(NextLayerId(), std::move(below), std::move(changes));
}

LayerPtr Layer::Push(LayerPtr below, Changes changes, uint64_t small) {
  if (changes.empty()) return below;
  QuadSum merged(changes);
  uint64_t size = changes.size();
  while (below->below_ != nullptr &&
         below->changes_.size() <= std::max(small, kLayerGrowth * size)) {
    merged += below->changes_;
    size += below->changes_.size();
    below = LayerPtr(below->below_);
  }
  return Over(std::move(below), size == changes.size() ? std::move(changes) : merged.Evaluate());
}

uint64_t Layer::QuadsIn(Id graph) const {
  return (below_ != nullptr ? below_->QuadsIn(graph) : 0) + changes_.added.QuadsIn(graph) -
         changes_.removed.QuadsIn(graph);
}

std::vector<Id> Layer::NamedGraphs() const {
  std::vector<Id> graphs;
  for (const Layer* layer = this; layer != nullptr; layer = layer->below_.get()) {
    for (const auto& [graph, quads] : layer->changes_.added.graphs()) {
      if (graph.bound() && QuadsIn(graph) > 0) graphs.push_back(graph);
    }
  }
  std::sort(graphs.begin(), graphs.end());
  graphs.erase(std::unique(graphs.begin(), graphs.end()), graphs.end());
  return graphs;
}

QuadSum Layer::Sum() const {
  QuadSum sum = below_ != nullptr ? below_->Sum() : QuadSum();
  return sum += changes_;
}

Changes Layer::EffectOf(const QuadSet& deleted, const QuadSet& inserted) const {
  if (quads_ == 0) return {.added = inserted};
  Prober for_added(this);
  Prober for_removed(this);
  QuadSet::Reader put_back(inserted);
  return {Subset(inserted, [&](const IdQuad& quad) { return !for_added.Holds(quad); }),
          Subset(deleted, [&](const IdQuad& quad) {
            return !put_back.Seek(quad) && for_removed.Holds(quad);
          })};
}

}  // namespace etesian
