#include "store/replicator.h"

#include <algorithm>

namespace etesian {

StackImage StackImage::Of(const StoreState& state) {
  const Layer& base = state.head->base();
  StackImage image{base.id(), base.changes().added.checksum(), {}, state.removals};
  for (const Layer* layer = state.head.get(); layer != &base; layer = layer->below().get())
    image.deltas.push_back({layer->id(), layer->changes()});
  std::ranges::reverse(image.deltas);
  return image;
}

}  // namespace etesian
