#include "master/cluster/shard_map.h"

#include <algorithm>
#include <vector>

namespace etesian {
namespace {

using Replicas = std::vector<ShardMap::Replica>;

bool StaysOn(const Replicas& replicas, WorkerId worker) {
  return std::ranges::any_of(replicas,
                             [&](const auto& r) { return r.worker == worker && !r.leaving; });
}

size_t Staying(const Replicas& replicas) {
  return std::ranges::count(replicas, false, &ShardMap::Replica::leaving);
}

void PutOn(WorkerId worker, Replicas* replicas) {
  const auto held = std::ranges::find(*replicas, worker, &ShardMap::Replica::worker);
  if (held == replicas->end()) return replicas->push_back({worker});
  held->leaving = false;
}

}  // namespace

void ShardMap::Remove(WorkerId worker) {
  active_.erase(worker);
  for (Replicas& replicas : shards_) {
    std::erase_if(replicas, [&](const Replica& replica) { return replica.worker == worker; });
  }
}

void ShardMap::Keep(WorkerId worker, ShardId shard) {
  Replicas& replicas = shards_[Number(shard)];
  replicas.push_back({worker, /*leaving=*/Staying(replicas) >= replicas_});
}

void ShardMap::Drain(WorkerId worker) {
  active_.erase(worker);
  for (Replicas& replicas : shards_) {
    for (Replica& replica : replicas) replica.leaving |= replica.worker == worker;
  }
}

void ShardMap::Rebalance(bool settled, const IsReady& is_ready) {
  Loads loads;
  for (const WorkerId worker : active_) loads[worker] = 0;
  for (const Replicas& replicas : shards_) {
    for (const Replica& replica : replicas) {
      if (!replica.leaving) ++loads[replica.worker];
    }
  }
  Fill(settled ? shards_.size() : replicas_, &loads);
  Even(&loads);
  Retire(is_ready);
}

// Every shard gets its first replica before any gets its second.
void ShardMap::Fill(size_t most_load, Loads* loads) {
  for (size_t wanted = 1; wanted <= replicas_; ++wanted) {
    for (Replicas& replicas : shards_) {
      if (Staying(replicas) >= wanted) continue;
      Loads::value_type* best = nullptr;
      for (auto& entry : *loads) {
        if (!StaysOn(replicas, entry.first) && (best == nullptr || entry.second < best->second))
          best = &entry;
      }
      // A draining worker is waiting to be relieved.
      const bool urgent = wanted == 1 && !replicas.empty();
      if (best == nullptr || (best->second >= most_load && !urgent)) continue;
      PutOn(best->first, &replicas);
      ++best->second;
    }
  }
}

void ShardMap::Even(Loads* loads) {
  while (!loads->empty()) {
    const auto [least, most] = std::ranges::minmax_element(*loads, {}, &Loads::value_type::second);
    if (most->second < least->second + 2) return;
    // The one has more shards than the other, and so has one that the other lacks.
    Replicas& replicas = *std::ranges::find_if(
        shards_, [&, from = most->first, to = least->first](const Replicas& r) {
          return StaysOn(r, from) && !StaysOn(r, to);
        });
    std::ranges::find(replicas, most->first, &Replica::worker)->leaving = true;
    PutOn(least->first, &replicas);
    --most->second;
    ++least->second;
  }
}

void ShardMap::Retire(const IsReady& is_ready) {
  for (uint32_t number = 0; number < shards_.size(); ++number) {
    Replicas& replicas = shards_[number];
    const size_t staying = Staying(replicas);
    const size_t ready = std::ranges::count_if(replicas, [&](const Replica& replica) {
      return !replica.leaving && is_ready(ShardId{number}, replica.worker);
    });
    std::erase_if(replicas, [&](const Replica& replica) {
      if (!replica.leaving) return false;
      if (!is_ready(ShardId{number}, replica.worker) || ready == staying) return true;
      return !active_.contains(replica.worker) && ready > 0;
    });
  }
}

ShardSet ShardMap::ShardsOf(WorkerId worker) const {
  ShardSet held;
  for (uint32_t shard = 0; shard < shards_.size(); ++shard) {
    if (std::ranges::count(shards_[shard], worker, &Replica::worker) > 0)
      held.push_back(ShardId{shard});
  }
  return held;
}

}  // namespace etesian
