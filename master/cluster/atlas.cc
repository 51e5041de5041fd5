#include "master/cluster/atlas.h"

#include <algorithm>
#include <memory>
#include <mutex>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "rdf/status_macros.h"
#include "store/quads/shard_blocks.h"

namespace etesian {
namespace {

constexpr uint64_t kLargestSmallLayer = 2048;

LocationIndex::Summaries LocationsOf(
    std::span<const std::shared_ptr<const ShardSummary>> summaries) {
  LocationIndex::Summaries locations;
  for (const auto& summary : summaries) locations.push_back(summary->locations);
  return locations;
}

std::shared_ptr<const CrossingCounts> Plus(const CrossingCounts& counts,
                                           const absl::flat_hash_map<Id, int64_t>& more) {
  const auto sum = std::make_shared<CrossingCounts>(counts);
  for (const auto& [predicate, count] : more) {
    uint64_t& total = (*sum)[predicate];
    total += count;
    if (total == 0) sum->erase(predicate);
  }
  return sum;
}

// Removed quads are taken to be like the others of their predicate.
void Discount(const absl::flat_hash_map<Id, uint64_t>& removed, Statistics* statistics) {
  for (PredicateStatistics& predicate : statistics->predicates) {
    const auto found = removed.find(predicate.predicate);
    if (found == removed.end()) continue;
    const uint64_t gone = std::min(found->second, predicate.quads);
    const double kept = 1 - gone / std::max<double>(1, predicate.quads);
    statistics->quads -= gone;
    predicate.quads -= gone;
    predicate.subjects =
        std::clamp<uint64_t>(predicate.quads, 1, std::max<uint64_t>(1, predicate.subjects));
    predicate.objects =
        std::clamp<uint64_t>(predicate.quads, 1, std::max<uint64_t>(1, predicate.objects));
    for (FrequentValue& frequent : predicate.frequent_objects)
      frequent.quads = std::ceil(frequent.quads * kept);
  }
}

bool ChangesTheGraphs(const Layer& layer) {
  const auto differs = [&](const auto& entry) {
    return entry.first.bound() &&
           (layer.QuadsIn(entry.first) == 0 || layer.below()->QuadsIn(entry.first) == 0);
  };
  return std::ranges::any_of(layer.changes().added.graphs(), differs) ||
         std::ranges::any_of(layer.changes().removed.graphs(), differs);
}

}  // namespace

bool IsLarge(const Layer& layer) {
  return layer.below() == nullptr || layer.changes().size() > kLargestSmallLayer;
}

Atlas::Atlas(uint32_t shards, PlacementKind placement, std::shared_ptr<const Dictionary> dictionary)
    : dictionary_(std::move(dictionary)),
      locality_(placement == PlacementKind::kLocality && shards > 1
                    ? std::make_optional<Locality>(shards, dictionary_)
                    : std::nullopt),
      placement_(shards, locality_ ? locality_->homes() : nullptr) {}

void Atlas::Cover(const StoreState& state) {
  if (!locality_) return;
  const std::lock_guard placing(locality_mutex_);
  // A layer that is known already has no new IRI.
  std::vector<QuadSet> unseen;
  for (const Layer* layer = state.head.get(); layer != nullptr && !Find(layer->id()).ok();
       layer = layer->below().get()) {
    unseen.push_back(layer->changes().added);
  }
  locality_->Extend(state.terms.iris, unseen);
}

void Atlas::Register(const LayerPtr& layer) {
  const std::lock_guard lock(mutex_);
  for (const LayerPtr* each = &layer; *each != nullptr; each = &(*each)->below()) {
    if (!entries_.try_emplace((*each)->id(), Entry{*each}).second) return;
  }
}

absl::StatusOr<LayerPtr> Atlas::Find(LayerId id) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(id);
  if (LayerPtr layer = found != entries_.end() ? found->second.layer.lock() : nullptr) return layer;
  return absl::UnavailableError("the state that was asked for is gone");
}

std::vector<LayerId> Atlas::LiveLayers() {
  std::vector<LayerId> live;
  const std::lock_guard lock(mutex_);
  std::erase_if(entries_, [](const auto& entry) { return entry.second.layer.expired(); });
  live.reserve(entries_.size());
  for (const auto& [id, entry] : entries_) live.push_back(id);
  return live;
}

void Atlas::SetSummary(LayerId base, ShardId shard, ShardSummary summary) {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(base);
  if (found == entries_.end()) return;
  auto& summaries = found->second.summaries;
  summaries.resize(placement_.shards());
  if (summaries[Number(shard)] == nullptr)
    summaries[Number(shard)] = std::make_shared<ShardSummary>(std::move(summary));
}

bool Atlas::HasSummary(LayerId base, ShardId shard) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(base);
  return found != entries_.end() && !found->second.summaries.empty() &&
         found->second.summaries[Number(shard)] != nullptr;
}

Atlas::Entry Atlas::EntryOf(const Layer& layer) const {
  const std::lock_guard lock(mutex_);
  const auto found = entries_.find(layer.id());
  if (found == entries_.end()) return {};
  return found->second.map != nullptr
             ? Entry{.findings = found->second.findings, .map = found->second.map}
             : found->second;
}

bool Atlas::IsAtHand(const Layer& layer) const {
  return EntryOf(layer).map != nullptr || (!IsLarge(layer) && IsAtHand(*layer.below()));
}

absl::StatusOr<Atlas::Findings> Atlas::Examine(const Layer& layer) const {
  const auto& [added, removed] = layer.changes();
  Findings findings{.removed = std::vector<uint64_t>(placement_.shards())};
  const auto count_crossing = [&](const IdQuad& quad, int sign) {
    if (placement_.ShardOf(quad.subject) != placement_.ShardOf(quad.object))
      findings.crossing[quad.predicate] += sign;
  };
  for (QuadSet::Reader reader(added); locality_ && !reader.done(); reader.Next())
    count_crossing(reader.quad(), 1);
  for (QuadSet::Reader reader(removed); !reader.done(); reader.Next()) {
    if (locality_) count_crossing(reader.quad(), -1);
    ++findings.removed[Number(placement_.ShardOf(reader.quad().subject))];
    ++findings.removed_by_predicate[reader.quad().predicate];
  }
  if (layer.below() == nullptr) return findings;
  for (const ShardId shard : placement_.AllShards()) {
    ASSIGN_OR_RETURN(const ShardIndex index,
                     ShardIndex::Build(BlocksOf(added, placement_, shard), 1));
    findings.added.push_back(std::make_shared<ShardSummary>(ShardSummary::Of(index, 1)));
  }
  return findings;
}

absl::Status Atlas::Survey(const LayerPtr& layer) {
  Register(layer);
  if (EntryOf(*layer).findings != nullptr) return absl::OkStatus();
  if (layer->below() != nullptr) RETURN_IF_ERROR(Survey(layer->below()));
  ASSIGN_OR_RETURN(Findings findings, Examine(*layer));
  const std::lock_guard lock(mutex_);
  entries_[layer->id()].findings = std::make_shared<Findings>(std::move(findings));
  return absl::OkStatus();
}

absl::StatusOr<LayerMap> Atlas::MapOfBase(const Layer& base, const Entry& entry) const {
  std::vector<const Statistics*> statistics;
  std::vector<uint64_t> quads;
  std::vector<uint64_t> bytes;
  for (uint32_t shard = 0; shard < placement_.shards(); ++shard) {
    if (entry.summaries.empty() || entry.summaries[shard] == nullptr) {
      return absl::UnavailableError(absl::StrCat("shard ", shard, " is loading"));
    }
    statistics.push_back(&entry.summaries[shard]->statistics);
    quads.push_back(statistics.back()->quads);
    bytes.push_back(entry.summaries[shard]->bytes);
  }
  return LayerMap{LocationIndex(LocationsOf(entry.summaries), placement_.homes()),
                  std::make_shared<Statistics>(Statistics::Merge(statistics)),
                  std::make_shared<std::vector<Id>>(base.NamedGraphs()),
                  locality_ ? Plus({}, entry.findings->crossing) : nullptr,
                  std::move(quads),
                  std::move(bytes)};
}

// Locations, graphs and crossing edges decide answers, and follow every change. Statistics decide
// only speed, and are left as they are by a layer that is small beside the rest.
LayerMap Atlas::MapOfChanges(const Layer& layer, const Findings& findings, const LayerMap& below) {
  LayerMap map = below;
  map.locations = below.locations.With(LocationsOf(findings.added));
  if (ChangesTheGraphs(layer)) map.graphs = std::make_shared<std::vector<Id>>(layer.NamedGraphs());
  if (!findings.crossing.empty()) map.crossing = Plus(*below.crossing, findings.crossing);
  std::vector<const Statistics*> parts = {below.statistics.get()};
  for (size_t shard = 0; shard < findings.added.size(); ++shard) {
    parts.push_back(&findings.added[shard]->statistics);
    map.shard_quads[shard] += parts.back()->quads - findings.removed[shard];
    map.shard_bytes[shard] += findings.added[shard]->bytes;
  }
  if (IsLarge(layer) || 16 * layer.changes().size() > layer.quads()) {
    Statistics statistics = Statistics::Merge(parts);
    Discount(findings.removed_by_predicate, &statistics);
    map.statistics = std::make_shared<Statistics>(std::move(statistics));
  }
  return map;
}

absl::StatusOr<std::shared_ptr<const LayerMap>> Atlas::Describe(const LayerPtr& layer) {
  if (auto map = EntryOf(*layer).map) return map;
  RETURN_IF_ERROR(Survey(layer));
  const Entry entry = EntryOf(*layer);
  std::shared_ptr<const LayerMap> map = entry.map;
  if (map != nullptr) return map;
  if (layer->below() == nullptr) {
    ASSIGN_OR_RETURN(LayerMap of_base, MapOfBase(*layer, entry));
    map = std::make_shared<LayerMap>(std::move(of_base));
  } else {
    ASSIGN_OR_RETURN(const auto below, Describe(layer->below()));
    map = std::make_shared<LayerMap>(MapOfChanges(*layer, *entry.findings, *below));
  }
  const std::lock_guard lock(mutex_);
  return entries_[layer->id()].map = map;
}

}  // namespace etesian
