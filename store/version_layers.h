#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <string_view>
#include <utility>

#include "absl/status/statusor.h"
#include "store/store_state.h"

namespace etesian {

// Something that a request can read, by the names of versions. An empty name stands for the head.
struct Selection {
  std::string version;
  std::optional<std::string> without;  // Only the quads that this one lacks.

  friend auto operator<=>(const Selection&, const Selection&) = default;
};

// Fails if a version is unknown.
absl::StatusOr<QuadSum> SumOf(const StoreState& state, std::string_view version);

// Replays versions and differences into layers that can be queried: a base, and at most one layer
// on it. Workers keep a layer indexed while it lives, so the most recently used are kept here, as
// far as they add no more than three times the head's quads. Thread-safe.
class VersionLayers {
 public:
  // Null if it would have to be replayed first.
  absl::StatusOr<LayerPtr> Find(const StoreState& state, const Selection& selection);

  absl::StatusOr<LayerPtr> Get(const StoreState& state, const Selection& selection);

  // Lets go of what is over the limit, and of what `state` no longer has.
  void Trim(const StoreState& state);

 private:
  // For each side, a version's order or the head's layer. Layers have far greater numbers.
  using Key = std::pair<uint64_t, uint64_t>;

  struct Entry {
    std::weak_ptr<const Layer> layer;
    LayerPtr kept;
    uint64_t last_use = 0;
  };

  static absl::StatusOr<Key> KeyOf(const StoreState& state, const Selection& selection);
  LayerPtr BaseFor(const StoreState& state, const QuadSet& quads);

  std::mutex replaying_;  // Held throughout a replay, so that none is done twice.
  std::mutex mutex_;
  std::map<Key, Entry> entries_;
  uint64_t uses_ = 0;
};

}  // namespace etesian
