#include "store/version_layers.h"

#include <algorithm>
#include <bit>
#include <set>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr uint64_t kCachedHeads = 3;
constexpr uint64_t kMinCachedQuads = 4'000'000;

absl::StatusOr<const Version*> VersionNamed(const StoreState& state, std::string_view name) {
  if (const Version* version = state.history->Find(name)) return version;
  return NoSuchVersion(name, *state.history);
}

// The version whose order is that of `version` with its last hexadecimal digit that is not 0 set to
// 0, as in a Fenwick tree. A version is then a few layers high, and all of them together hold each
// change a few times rather than once for each later version.
const Version* EarlierToBuildOn(const VersionHistory& history, const Version& version) {
  const uint64_t digit = uint64_t{0xf} << (std::countr_zero(version.order) / 4 * 4);
  const auto earlier =
      std::ranges::lower_bound(history.versions, version.order & ~digit, {}, &Version::order);
  return earlier->order == (version.order & ~digit) ? &*earlier : nullptr;
}

}  // namespace

absl::StatusOr<QuadSum> SumOf(const StoreState& state, std::string_view version) {
  if (version.empty()) return state.head->Sum();
  ASSIGN_OR_RETURN(const Version* found, VersionNamed(state, version));
  return state.history->Sum(found->segment);
}

absl::StatusOr<VersionLayers::Key> VersionLayers::KeyOf(const StoreState& state,
                                                        const Selection& selection) {
  const auto number_of = [&](const std::string& name) -> absl::StatusOr<uint64_t> {
    if (name.empty()) return static_cast<uint64_t>(state.head->id());
    ASSIGN_OR_RETURN(const Version* version, VersionNamed(state, name));
    return version->order;
  };
  Key key;
  ASSIGN_OR_RETURN(key.first, number_of(selection.version));
  if (selection.without) {
    ASSIGN_OR_RETURN(key.second, number_of(*selection.without));
  }
  return key;
}

absl::StatusOr<LayerPtr> VersionLayers::Find(const StoreState& state, const Selection& selection) {
  if (selection == Selection{}) return state.head;
  ASSIGN_OR_RETURN(const Key key, KeyOf(state, selection));
  const MutexLock lock(mutex_);
  const auto found = entries_.find(key);
  if (found == entries_.end()) return nullptr;
  found->second.last_use = ++uses_;
  return found->second.cached = found->second.layer.lock();
}

LayerPtr VersionLayers::BaseFor(const StoreState& state, const QuadSet& quads) {
  const auto fits = [&](const LayerPtr& base) {
    return base != nullptr && base->changes().added.identity() == quads.identity();
  };
  if (LayerPtr base = LowestOf(state.head); fits(base)) return base;
  const MutexLock lock(mutex_);
  for (const auto& [key, entry] : entries_) {
    if (LayerPtr base = LowestOf(entry.layer.lock()); fits(base)) return base;
  }
  return Layer::Base(quads);
}

absl::StatusOr<LayerPtr> VersionLayers::Get(const StoreState& state, const Selection& selection) {
  ASSIGN_OR_RETURN(LayerPtr layer, Find(state, selection));
  if (layer != nullptr) return layer;
  const MutexLock one_at_a_time(replaying_);
  return Replay(state, selection);
}

absl::StatusOr<LayerPtr> VersionLayers::Replay(const StoreState& state,
                                               const Selection& selection) {
  ASSIGN_OR_RETURN(LayerPtr layer, Find(state, selection));
  if (layer != nullptr) return layer;
  if (selection.without) {
    ASSIGN_OR_RETURN(const QuadSum sum, SumOf(state, selection.version));
    ASSIGN_OR_RETURN(const QuadSum other, SumOf(state, *selection.without));
    layer = Layer::Base((sum - other).Evaluate().added);
  } else {
    const VersionHistory& history = *state.history;
    const Version& version = *history.Find(selection.version);
    const Version* earlier = EarlierToBuildOn(history, version);
    QuadSum changes;
    SegmentId segment = version.segment;
    const auto is_earlier = [&] { return earlier != nullptr && segment == earlier->segment; };
    for (; segment != SegmentId::kNone && !is_earlier();
         segment = history.segments.at(segment).parent) {
      if (history.segments.at(segment).parent == SegmentId::kNone) break;
      changes += history.segments.at(segment).changes;
    }
    if (is_earlier()) {
      ASSIGN_OR_RETURN(layer, Replay(state, {earlier->name}));
    } else {
      layer = BaseFor(state, history.BaseOf(segment));
    }
    layer = Layer::Over(layer, changes.Evaluate());
  }
  ASSIGN_OR_RETURN(const Key key, KeyOf(state, selection));
  const MutexLock lock(mutex_);
  entries_[key] = {layer, layer, ++uses_};
  return layer;
}

void VersionLayers::Evict(const StoreState& state) {
  std::vector<LayerPtr> dropped;  // Freed outside the lock.
  const MutexLock lock(mutex_);
  if (entries_.empty()) return;
  std::set<uint64_t> current = {0, static_cast<uint64_t>(state.head->id())};
  for (const Version& version : state.history->versions) current.insert(version.order);
  std::vector<Entry*> by_use;
  for (auto& [key, entry] : entries_) {
    if (current.contains(key.first) && current.contains(key.second)) {
      by_use.push_back(&entry);
    } else {
      dropped.push_back(std::move(entry.cached));
    }
  }
  std::ranges::sort(by_use, std::greater(), &Entry::last_use);
  const uint64_t limit = std::max(kMinCachedQuads, kCachedHeads * state.head->quads());
  std::set<const Layer*> counted = {&state.head->base()};
  uint64_t quads = 0;
  for (Entry* entry : by_use) {
    for (const Layer* layer = entry->cached.get(); layer != nullptr; layer = layer->below().get()) {
      if (counted.insert(layer).second) quads += layer->changes().size();
    }
    if (quads > limit && entry != by_use.front()) dropped.push_back(std::move(entry->cached));
  }
  std::erase_if(entries_, [](const auto& entry) { return entry.second.layer.expired(); });
}

}  // namespace etesian
