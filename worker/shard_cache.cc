#include "worker/shard_cache.h"

#include <algorithm>
#include <atomic>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr uint64_t kIndexBytesPerQuad = 20;

std::atomic<uint64_t> layers_built_so_far = 0;

absl::Status NotAssigned(ShardId shard) {
  return absl::UnavailableError(
      absl::StrCat("shard ", Number(shard), " is not on the worker that was asked"));
}

absl::Status NoRoom(uint64_t bytes, const MemoryBudget& memory) {
  return absl::ResourceExhaustedError(
      absl::StrCat("a worker has no room for ", Mebibytes(bytes),
                   " more of data; add workers, or raise its --memory-limit of ",
                   Mebibytes(memory.limits().process)));
}

uint64_t QuadsIn(std::span<const QuadBlock> blocks) {
  uint64_t quads = 0;
  for (const QuadBlock& block : blocks) quads += block.quads;
  return quads;
}

}  // namespace

void ShardCache::Inherit(const ShardCache& other) {
  MutexLock theirs(other.mutex_);
  decltype(shards_) shards = other.shards_;
  theirs.unlock();
  const MutexLock lock(mutex_);
  shards_.swap(shards);
}

void ShardCache::Assign(const ShardSet& shards) {
  decltype(shards_) before;  // Freed outside the lock.
  const MutexLock lock(mutex_);
  before.swap(shards_);
  for (const ShardId shard : shards) shards_[shard] = std::move(before[shard]);
}

void ShardCache::Retain(std::span<const LayerId> layers) {
  std::vector<LayerRef> dropped;
  const MutexLock lock(mutex_);
  std::erase_if(refused_, [&](const auto& entry) {
    return !std::ranges::binary_search(layers, entry.first.second);
  });
  for (auto& [shard, held] : shards_) {
    std::erase_if(held, [&](const auto& entry) {
      if (std::ranges::binary_search(layers, entry.first)) return false;
      dropped.push_back(entry.second);
      return true;
    });
  }
}

absl::StatusOr<ShardCache::LayerRef> ShardCache::Find(ShardId shard,
                                                      const LayerStack& stack) const {
  const MutexLock lock(mutex_);
  const auto held = shards_.find(shard);
  if (held == shards_.end() || stack.empty() || source_ == nullptr) return NotAssigned(shard);
  const auto found = held->second.find(stack.back());
  return found != held->second.end() ? found->second : nullptr;
}

bool ShardCache::NeedsFetch(ShardId shard, const StartMessage& start) const {
  const auto is_missing = [&](const LayerStack& stack) {
    const absl::StatusOr<LayerRef> found = Find(shard, stack);
    return found.ok() && *found == nullptr;
  };
  return source_ != nullptr &&
         (source_->NeedsFetch(start) || std::ranges::any_of(start.sources, is_missing));
}

absl::StatusOr<ShardCache::LayerRef> ShardCache::Load(ShardId shard, const LayerStack& stack) {
  ASSIGN_OR_RETURN(const LayerRef found, Find(shard, stack));
  if (found != nullptr) return found;
  LayerRef below;
  if (stack.size() > 1) {
    ASSIGN_OR_RETURN(below, Load(shard, {stack.begin(), stack.end() - 1}));
  }
  const LayerId layer = stack.back();
  MutexLock lock(mutex_);
  while (loading_.contains({shard, layer})) loaded_.wait(lock);
  if (!shards_.contains(shard)) return NotAssigned(shard);
  if (shards_[shard].contains(layer)) return shards_[shard][layer];
  if (const auto refused = refused_.find({shard, layer}); refused != refused_.end()) {
    if (refused->second > memory_->usage().load.room) return NoRoom(refused->second, *memory_);
    refused_.erase(refused);
  }
  loading_.emplace(shard, layer);
  lock.unlock();
  const PoolPtr pool = memory_ != nullptr ? memory_->NewPool(PoolKind::kData) : nullptr;
  uint64_t needed = 0;
  absl::StatusOr<LayerRef> built = [&] {
    const MemoryScope scope(pool);
    return Build(shard, layer, below, &needed);
  }();
  lock.lock();
  loading_.erase({shard, layer});
  loaded_.notify_all();
  if (pool != nullptr && pool->failed())
    return NoRoom(refused_[{shard, layer}] = std::max(needed, pool->peak_bytes()), *memory_);
  if (built.ok() && shards_.contains(shard)) shards_[shard][layer] = *built;
  return built;
}

absl::StatusOr<ShardCache::LayerRef> ShardCache::Build(ShardId shard, LayerId layer,
                                                       const LayerRef& below, uint64_t* needed) {
  // Fewer quads are indexed sooner by one thread.
  constexpr uint64_t kQuadsForThreads = 10'000;
  ASSIGN_OR_RETURN(LayerPart part, source_->Fetch(layer, shard));
  const uint64_t index_bytes = QuadsIn(part.added) * kIndexBytesPerQuad;
  if (const MemoryPool* pool = MemoryPool::Current()) *needed = pool->bytes() + index_bytes;
  RETURN_IF_ERROR(CheckMemory(index_bytes));
  IndexedLayer indexed = below != nullptr ? *below : IndexedLayer();
  const uint32_t threads = QuadsIn(part.added) < kQuadsForThreads ? 1 : threads_;
  indexed.quads += QuadsIn(part.added) - QuadsIn(part.removed);
  if (below == nullptr) {
    ASSIGN_OR_RETURN(ShardIndex index, ShardIndex::Build(part.added, threads));
    indexed.view = std::make_shared<ShardView>(std::move(index));
  } else {
    ASSIGN_OR_RETURN(ShardView view,
                     below->view->Changed(std::move(part.added), part.removed, threads));
    indexed.view = std::make_shared<ShardView>(std::move(view));
  }
  if (part.literals != nullptr) indexed.literals.push_back(std::move(part.literals));
  if (below == nullptr) indexed.text_orders = source_->TextOrdersOf(indexed);
  indexed.built_at = Clock::now();
  indexed.own_literal_bytes = part.literal_bytes;
  indexed.own_bytes = indexed.view->newest().bytes() + part.literal_bytes;
  RETURN_IF_ERROR(CheckMemory());
  ++layers_built_so_far;
  return std::make_shared<IndexedLayer>(std::move(indexed));
}

uint64_t ShardCache::layers_built() { return layers_built_so_far; }

std::vector<HeldShard> ShardCache::Held() const {
  const MutexLock lock(mutex_);
  std::vector<HeldShard> all;
  for (const auto& [shard, layers] : shards_) {
    const auto refusal = refused_.lower_bound({shard, LayerId{}});
    const bool is_refused = refusal != refused_.end() && refusal->first.first == shard;
    HeldShard& held =
        all.emplace_back(HeldShard{.shard = shard, .loading = layers.empty() && !is_refused});
    Clock::time_point newest;
    for (const auto& [id, layer] : layers) {
      held.layers.push_back(id);
      if (layer->built_at >= newest) held.quads = layer->quads;
      newest = std::max(newest, layer->built_at);
      held.bytes += layer->own_bytes;
    }
  }
  return all;
}

}  // namespace etesian
