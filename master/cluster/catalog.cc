#include "master/cluster/catalog.h"

#include <algorithm>
#include <iterator>
#include <memory>
#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "runtime/memory/pool.h"
#include "runtime/mutex.h"
#include "runtime/random.h"
#include "runtime/status_macros.h"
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

absl::StatusOr<std::shared_ptr<const ShardSummary>> Summarize(
    const std::vector<QuadBlock>& blocks) {
  ASSIGN_OR_RETURN(const ShardIndex index, ShardIndex::Build(blocks, 1));
  return std::make_shared<ShardSummary>(ShardSummary::Of(index, 1));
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

// The named graphs of `layer`, from those of the layer below.
std::shared_ptr<const std::vector<Id>> GraphsOf(const Layer& layer,
                                                std::shared_ptr<const std::vector<Id>> below) {
  std::vector<Id> flipped;
  for (const QuadSet* set : {&layer.changes().added, &layer.changes().removed}) {
    for (const auto& [graph, quads] : set->graphs()) {
      if (graph.bound() && (layer.QuadsIn(graph) == 0 || layer.below()->QuadsIn(graph) == 0))
        flipped.push_back(graph);
    }
  }
  if (flipped.empty()) return below;
  std::ranges::sort(flipped);
  const auto graphs = std::make_shared<std::vector<Id>>();
  graphs->reserve(below->size() + flipped.size());
  std::ranges::set_symmetric_difference(*below, flipped, std::back_inserter(*graphs));
  return graphs;
}

}  // namespace

bool IsLarge(const Layer& layer) {
  return layer.below() == nullptr || layer.changes().size() > kLargestSmallLayer;
}

Catalog::Catalog(uint32_t shards, PlacementKind placement, const Store& store)
    : store_(store),
      locality_(placement == PlacementKind::kLocality && shards > 1
                    ? std::make_optional<Locality>(shards)
                    : std::nullopt),
      placement_(shards, locality_ ? locality_->owners() : nullptr),
      placement_id_(UniqueNumber()) {}

void Catalog::AssignOwners(const StoreState& state) {
  if (!locality_) return;
  const MutexLock placing(locality_mutex_);
  // A layer that has been analysed has no new IRI.
  std::vector<QuadSet> unseen;
  for (const Layer* layer = state.head.get(); layer != nullptr && EntryOf(*layer).own == nullptr;
       layer = layer->below().get()) {
    unseen.push_back(layer->changes().added);
  }
  locality_->Extend(*state.dictionary, state.terms.iris, unseen);
}

bool Catalog::HasOwners(const StoreState& state) const {
  return !locality_ || placement_.owners()->size() >= state.terms.iris;
}

void Catalog::SetPlacementId(uint64_t id) {
  if (placement_id_.exchange(id) == id) return;
  const MutexLock lock(mutex_);
  for (auto& [layer, entry] : entries_) entry = {entry.layer};
}

void Catalog::WithLocality(absl::FunctionRef<void(Locality&)> use) {
  const MutexLock placing(locality_mutex_);
  if (locality_) use(*locality_);
}

void Catalog::Register(const LayerPtr& layer) {
  const MutexLock lock(mutex_);
  for (const LayerPtr* each = &layer; *each != nullptr; each = &(*each)->below()) {
    if (!entries_.try_emplace((*each)->id(), Entry{*each}).second) return;
  }
}

absl::StatusOr<LayerPtr> Catalog::Find(LayerId id) const {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(id);
  if (LayerPtr layer = found != entries_.end() ? found->second.layer.lock() : nullptr) return layer;
  return absl::UnavailableError("the state that was asked for is gone");
}

std::vector<LayerId> Catalog::LiveLayers() {
  std::vector<LayerId> live;
  const MutexLock lock(mutex_);
  std::erase_if(entries_, [](const auto& entry) { return entry.second.layer.expired(); });
  live.reserve(entries_.size());
  for (const auto& [id, entry] : entries_) live.push_back(id);
  return live;
}

std::shared_ptr<Catalog::Cut> Catalog::CutOf(const Layer& layer) {
  const MutexLock lock(mutex_);
  std::shared_ptr<Cut>& cut = entries_[layer.id()].cut;
  if (cut == nullptr) cut = std::make_shared<Cut>();
  return cut;
}

// Without room on the disk, each call decodes the whole layer.
absl::Status Catalog::ForEachAddedBlock(const Layer& layer, ShardId shard, BlockVisitor visit) {
  constexpr uint64_t kLeastCut = 1 << 16;
  const QuadSet& added = layer.changes().added;
  if (!DataIsPaged() || placement_.shards() == 1 || added.size() < kLeastCut)
    return ForEachBlock(added, placement_, shard, visit);
  const auto write = [&]() -> absl::StatusOr<ShardFile> {
    ASSIGN_OR_RETURN(std::unique_ptr<SpillFile> file, NewPagingFile());
    if (file->InMemory()) return absl::ResourceExhaustedError("the directory is in memory");
    return ShardFile::Cut(added, placement_, std::move(file));
  };
  const std::shared_ptr<Cut> cut = CutOf(layer);
  MutexLock lock(cut->mutex);
  if (cut->file == nullptr) {
    if (absl::StatusOr<ShardFile> file = write(); file.ok())
      cut->file = std::make_shared<ShardFile>(*std::move(file));
  }
  const std::shared_ptr<const ShardFile> file = cut->file;
  lock.unlock();
  if (file == nullptr) return ForEachBlock(added, placement_, shard, visit);
  absl::Status status = file->ForEachBlock(shard, visit);
  lock.lock();
  if (absl::IsDataLoss(status)) cut->file = nullptr;
  return status;
}

void Catalog::SetSummary(LayerId base, ShardId shard, ShardSummary summary) {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(base);
  if (found == entries_.end()) return;
  auto& summaries = found->second.summaries;
  summaries.resize(placement_.shards());
  if (summaries[Number(shard)] == nullptr)
    summaries[Number(shard)] = std::make_shared<ShardSummary>(std::move(summary));
}

std::shared_ptr<const ShardSummary> Catalog::SummaryOf(LayerId base, ShardId shard) const {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(base);
  if (found == entries_.end() || found->second.summaries.empty()) return nullptr;
  return found->second.summaries[Number(shard)];
}

Catalog::Entry Catalog::EntryOf(const Layer& layer) const {
  const MutexLock lock(mutex_);
  const auto found = entries_.find(layer.id());
  if (found == entries_.end()) return {};
  return found->second.metadata != nullptr
             ? Entry{.own = found->second.own, .metadata = found->second.metadata}
             : found->second;
}

bool Catalog::IsDescribed(const Layer& layer) const {
  return EntryOf(layer).metadata != nullptr || (!IsLarge(layer) && IsDescribed(*layer.below()));
}

absl::StatusOr<Catalog::LayerStatistics> Catalog::Analyze(const Layer& layer) {
  const auto& [added, removed] = layer.changes();
  LayerStatistics own{.removed = std::vector<uint64_t>(placement_.shards())};
  const auto count_crossing = [&](const IdQuad& quad, int sign) {
    if (placement_.ShardOf(quad.subject) != placement_.ShardOf(quad.object))
      own.crossing[quad.predicate] += sign;
  };
  for (QuadSet::Reader reader(added); locality_ && !reader.done(); reader.Next())
    count_crossing(reader.quad(), 1);
  for (QuadSet::Reader reader(removed); !reader.done(); reader.Next()) {
    if (locality_) count_crossing(reader.quad(), -1);
    ++own.removed[Number(placement_.ShardOf(reader.quad().subject))];
    ++own.removed_by_predicate[reader.quad().predicate];
  }
  if (layer.below() == nullptr) return own;
  std::vector<std::vector<QuadBlock>> small(placement_.shards());
  const auto keep = [&](ShardId shard, QuadBlock block) {
    small[Number(shard)].push_back(std::move(block));
    return absl::OkStatus();
  };
  if (!IsLarge(layer)) RETURN_IF_ERROR(ForEachBlock(added, placement_, std::nullopt, keep));
  for (const ShardId shard : placement_.AllShards()) {
    ASSIGN_OR_RETURN(own.added.emplace_back(),
                     IsLarge(layer) ? Summarize(BlocksOf(added, placement_, shard))
                                    : SummarizeSmall(shard, std::move(small[Number(shard)])));
  }
  return own;
}

absl::StatusOr<std::shared_ptr<const ShardSummary>> Catalog::SummarizeSmall(
    ShardId shard, std::vector<QuadBlock> blocks) {
  const auto same = [](const QuadBlock& a, const QuadBlock& b) {
    return a.predicate == b.predicate && a.quads == b.quads && a.columns == b.columns;
  };
  MutexLock lock(mutex_);
  auto& last = last_small_[Number(shard)];
  if (last.second != nullptr && std::ranges::equal(last.first, blocks, same)) return last.second;
  lock.unlock();
  ASSIGN_OR_RETURN(auto summary, Summarize(blocks));
  lock.lock();
  last = {std::move(blocks), summary};
  return summary;
}

absl::Status Catalog::CollectStatistics(const LayerPtr& layer) {
  Register(layer);
  if (EntryOf(*layer).own != nullptr) return absl::OkStatus();
  if (layer->below() != nullptr) RETURN_IF_ERROR(CollectStatistics(layer->below()));
  ASSIGN_OR_RETURN(LayerStatistics own, Analyze(*layer));
  const MutexLock lock(mutex_);
  entries_[layer->id()].own = std::make_shared<LayerStatistics>(std::move(own));
  return absl::OkStatus();
}

absl::StatusOr<SnapshotMetadata> Catalog::DescribeBase(const Layer& base,
                                                       const Entry& entry) const {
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
  return SnapshotMetadata{LocationIndex(LocationsOf(entry.summaries), placement_.owners()),
                          std::make_shared<Statistics>(Statistics::Merge(statistics)),
                          std::make_shared<std::vector<Id>>(base.NamedGraphs()),
                          locality_ ? Plus({}, entry.own->crossing) : nullptr,
                          std::move(quads),
                          std::move(bytes)};
}

// Locations, graphs and crossing edges decide answers, and follow every change. Statistics decide
// only speed, and are left as they are by a layer that is small beside the rest.
SnapshotMetadata Catalog::DescribeChanges(const Layer& layer, const LayerStatistics& own,
                                          const SnapshotMetadata& below) {
  SnapshotMetadata metadata = below;
  metadata.locations = below.locations.With(LocationsOf(own.added));
  metadata.graphs = GraphsOf(layer, below.graphs);
  if (!own.crossing.empty()) metadata.crossing = Plus(*below.crossing, own.crossing);
  std::vector<const Statistics*> parts = {below.statistics.get()};
  for (size_t shard = 0; shard < own.added.size(); ++shard) {
    parts.push_back(&own.added[shard]->statistics);
    metadata.shard_quads[shard] += parts.back()->quads - own.removed[shard];
    metadata.shard_bytes[shard] += own.added[shard]->bytes;
  }
  if (IsLarge(layer) || 16 * layer.changes().size() > layer.quads()) {
    Statistics statistics = Statistics::Merge(parts);
    Discount(own.removed_by_predicate, &statistics);
    metadata.statistics = std::make_shared<Statistics>(std::move(statistics));
  }
  return metadata;
}

absl::StatusOr<std::shared_ptr<const SnapshotMetadata>> Catalog::Describe(const LayerPtr& layer) {
  if (auto metadata = EntryOf(*layer).metadata) return metadata;
  RETURN_IF_ERROR(CollectStatistics(layer));
  const Entry entry = EntryOf(*layer);
  std::shared_ptr<const SnapshotMetadata> metadata = entry.metadata;
  if (metadata != nullptr) return metadata;
  if (entry.own == nullptr) return absl::UnavailableError("the placement has changed");
  if (layer->below() == nullptr) {
    ASSIGN_OR_RETURN(SnapshotMetadata of_base, DescribeBase(*layer, entry));
    metadata = std::make_shared<SnapshotMetadata>(std::move(of_base));
  } else {
    ASSIGN_OR_RETURN(const auto below, Describe(layer->below()));
    metadata = std::make_shared<SnapshotMetadata>(DescribeChanges(*layer, *entry.own, *below));
  }
  const MutexLock lock(mutex_);
  return entries_[layer->id()].metadata = metadata;
}

}  // namespace etesian
