#pragma once

#include <cstdint>
#include <memory>
#include <vector>

#include "store/quads/quad_sum.h"

namespace etesian {

// Names a layer to the workers. No two layers of any masters share one, except that a standby takes
// over the names of its leader's.
enum class LayerId : uint64_t {};

class Layer;
using LayerPtr = std::shared_ptr<const Layer>;

// A layer is a snapshot of the data, held as a level of an LSM tree is: either a base, which has
// all its quads, or a delta, which has the changes from the snapshot below it. A query pins one
// layer, and so sees the same commit on every shard. Immutable.
class Layer {
 public:
  static LayerPtr Base(QuadSet quads);

  // `below` itself if there are no changes.
  static LayerPtr Over(LayerPtr below, Changes changes);

  // As Over, but merges the changes with the upper layers until the next is many times as large, so
  // that a stack is only a few layers high. A layer of up to `small` changes always takes part in
  // the merge.
  static LayerPtr Push(LayerPtr below, Changes changes, uint64_t small);

  // The layer that another master knows as `id`.
  static LayerPtr Named(LayerId id, LayerPtr below, Changes changes);

  LayerId id() const { return id_; }
  const LayerPtr& below() const { return below_; }  // Null for a base.
  const Changes& changes() const { return changes_; }
  const Layer& base() const { return below_ == nullptr ? *this : below_->base(); }

  // The figures of the whole snapshot.
  uint64_t quads() const { return quads_; }
  uint64_t QuadsIn(Id graph) const;
  std::vector<Id> NamedGraphs() const;  // Those that have a quad, ascending.
  uint64_t ChangesSinceBase() const {
    return below_ == nullptr ? 0 : changes_.size() + below_->ChangesSinceBase();
  }

  QuadSum Sum() const;

  // What it changes in this state to delete `deleted` and then insert `inserted`.
  Changes EffectOf(const QuadSet& deleted, const QuadSet& inserted) const;

  Layer(LayerId id, LayerPtr below, Changes changes);  // For make_shared.

 private:
  const LayerId id_;
  const LayerPtr below_;
  const Changes changes_;
  const uint64_t quads_;
};

inline const LayerPtr& LowestOf(const LayerPtr& top) {
  return top == nullptr || top->below() == nullptr ? top : LowestOf(top->below());
}

}  // namespace etesian
