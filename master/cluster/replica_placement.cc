#include "master/cluster/replica_placement.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "runtime/log.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

absl::Status StillLoading() { return absl::UnavailableError("the data is still loading"); }

}  // namespace

absl::Status ReplicaPlacement::Start(const StatePtr& state) {
  catalog_.AssignOwners(*state);
  RETURN_IF_ERROR(catalog_.CollectStatistics(state->head));
  const MutexLock lock(mutex_);
  state_ = state;
  Rebalance();
  return absl::OkStatus();
}

absl::Status ReplicaPlacement::Prepare(const StoreState& state, const StopToken& stop) {
  const absl::StatusOr<StatePtr> current = Unfenced();
  if (!current.ok()) return absl::OkStatus();
  catalog_.AssignOwners(state);
  const LayerPtr& large = TopLarge(state.head);
  if (large == TopLarge((*current)->head)) return absl::OkStatus();
  // A write needs no worker, so it goes ahead without those that are missing or fail.
  const absl::Status indexed = AwaitIndexed(large, stop);
  RETURN_IF_ERROR(stop.Check());
  return absl::IsResourceExhausted(indexed) ? indexed : absl::OkStatus();
}

void ReplicaPlacement::Publish(StatePtr state) {
  const MutexLock lock(mutex_);
  if (state_ == nullptr) return;
  const bool same_below = TopLarge(state->head) == TopLarge(state_->head);
  state_.swap(state);
  if (!same_below) Rebalance();
}

void ReplicaPlacement::OnDamage(const std::string& what) { Log(LogLevel::kError, what); }

absl::Status ReplicaPlacement::AwaitIndexed(const LayerPtr& layer, const StopToken& stop) {
  catalog_.Register(layer);
  MutexLock lock(mutex_);
  AskAll(*layer);
  lock.unlock();
  RETURN_IF_ERROR(catalog_.CollectStatistics(layer));
  std::optional<absl::Status> outcome;
  const auto subscribe = [&](std::function<void()> wake) {
    const MutexLock relock(mutex_);
    outcome = AskAll(*layer);
    outcome ? wake() : waiters_.push_back(std::move(wake));
  };
  while (!outcome) RETURN_IF_ERROR(Await(subscribe, stop));
  return *outcome;
}

void ReplicaPlacement::WakeWaiters() {
  for (const auto& wake : std::exchange(waiters_, {})) wake();
}

absl::StatusOr<std::shared_ptr<const SnapshotMetadata>> ReplicaPlacement::Open(
    const LayerPtr& layer, const StopToken& stop) {
  if (!catalog_.IsDescribed(*layer)) RETURN_IF_ERROR(AwaitIndexed(TopLarge(layer), stop));
  absl::StatusOr<std::shared_ptr<const SnapshotMetadata>> metadata = catalog_.Describe(layer);
  if (!metadata.ok()) RETURN_IF_ERROR(Ready());
  return metadata;
}

std::optional<absl::Status> ReplicaPlacement::AskAll(const Layer& layer) {
  bool pending = false;
  absl::Status status;
  for (auto& [id, holder] : holders_) {
    for (const ShardId shard : holder.shards) {
      const std::optional<absl::Status>& answer = Ask(holder, shard, layer);
      pending |= !answer;
      if (answer) status.Update(*answer);
    }
  }
  return pending ? std::nullopt : std::optional(status);
}

const std::optional<absl::Status>& ReplicaPlacement::Ask(Holder& holder, ShardId shard,
                                                         const Layer& layer) {
  const auto [answer, is_new] = holder.answers[shard].try_emplace(layer.id());
  if (is_new) {
    const bool summarize = !catalog_.HasSummary(layer.base().id(), shard);
    holder.link->Send({.body = PrepareMessage{shard, StackOf(layer), summarize}});
  }
  return answer->second;
}

void ReplicaPlacement::OnPrepared(WorkerId worker, ShardId shard, LayerId layer,
                                  absl::StatusOr<std::optional<ShardSummary>> outcome) {
  const absl::StatusOr<LayerPtr> prepared = catalog_.Find(layer);
  const MutexLock lock(mutex_);
  const auto holder = holders_.find(worker);
  if (!prepared.ok() || holder == holders_.end() || !Contains(holder->second.shards, shard)) return;
  const LayerId base = (*prepared)->base().id();
  if (outcome.ok() && *outcome) catalog_.SetSummary(base, shard, std::move(**outcome));
  Answers& answers = holder->second.answers[shard];
  answers[layer] = outcome.status();
  const bool is_news =
      std::exchange(holder->second.logged[shard], outcome.status()) != outcome.status();
  if (!outcome.ok()) {
    if (is_news)
      Log(LogLevel::kError,
          absl::StrCat("cannot load shard ", Number(shard), ": ", outcome.status().message()),
          {{"worker", static_cast<uint64_t>(worker)}});
  } else if (catalog_.HasSummary(base, shard)) {
    answers[base] = absl::OkStatus();
    Rebalance();
  }
  WakeWaiters();
}

void ReplicaPlacement::Add(WorkerId worker, std::shared_ptr<Link> link, const HeldLayers& held) {
  const LayerId base = catalog_.committed()->head->base().id();
  const MutexLock lock(mutex_);
  Holder& holder = holders_[worker] = {std::move(link)};
  map_.Add(worker);
  for (const auto& [shard, layers] : held) {
    if (Number(shard) >= map_.shards() || std::ranges::count(layers, base) == 0) continue;
    holder.shards.push_back(shard);
    map_.Keep(worker, shard);
    if (catalog_.HasSummary(base, shard)) holder.answers[shard][base] = absl::OkStatus();
  }
  if (holder.shards.size() < held.size()) holder.link->Send({.body = AssignMessage{holder.shards}});
  BeginGrace();
}

void ReplicaPlacement::Expect(size_t workers, Clock::time_point until) {
  const MutexLock lock(mutex_);
  expected_ = workers;
  expected_until_ = until;
}

void ReplicaPlacement::Drain(WorkerId worker) {
  const MutexLock lock(mutex_);
  map_.Drain(worker);
  BeginGrace();
}

void ReplicaPlacement::Remove(WorkerId worker) {
  const MutexLock lock(mutex_);
  holders_.erase(worker);
  map_.Remove(worker);
  BeginGrace();
}

bool ReplicaPlacement::HoldsNothing(WorkerId worker) const {
  const MutexLock lock(mutex_);
  return map_.ShardsOf(worker).empty();
}

// The period counts from the first change, so that a worker which keeps failing cannot prolong it.
void ReplicaPlacement::BeginGrace() {
  if (!grace_ends_) grace_ends_ = Clock::now() + grace_;
  Rebalance();
}

void ReplicaPlacement::Rebalance() {
  if (grace_ends_ && *grace_ends_ <= Clock::now()) grace_ends_.reset();
  WakeWaiters();
  if (state_ == nullptr) return;
  if (holders_.size() >= expected_ || expected_until_ <= Clock::now()) {
    expected_ = 0;
    map_.Rebalance(!grace_ends_, [&](ShardId shard, WorkerId worker) ABSL_EXCLUSIVE_LOCKS_REQUIRED(
                                     mutex_) { return IsReady(shard, worker); });
  }
  const LayerPtr& large = TopLarge(state_->head);
  catalog_.Register(large);
  for (auto& [id, holder] : holders_) {
    if (ShardSet shards = map_.ShardsOf(id); shards != holder.shards) {
      std::erase_if(holder.answers,
                    [&](const auto& entry) { return !Contains(shards, entry.first); });
      holder.link->Send({.body = AssignMessage{shards}});
      holder.shards = std::move(shards);
    }
    for (const ShardId shard : holder.shards) Ask(holder, shard, *large);
  }
}

void ReplicaPlacement::Heartbeat(LiveQueriesMessage live) {
  const MutexLock lock(mutex_);
  // Under the lock, so that no worker is asked for a newer layer before it gets this list.
  live.layers = catalog_.LiveLayers();
  for (auto& [id, holder] : holders_) {
    holder.link->Send({.body = live});
    // A failure is forgotten, and so tried again.
    for (auto& [shard, answers] : holder.answers) {
      std::erase_if(answers, [&](const auto& answer) {
        return (answer.second && !answer.second->ok()) ||
               !std::ranges::binary_search(live.layers, answer.first);
      });
    }
  }
  Rebalance();
}

bool ReplicaPlacement::IsReady(ShardId shard, WorkerId worker) const {
  const std::map<ShardId, Answers>& answers = holders_.at(worker).answers;
  const auto of_shard = answers.find(shard);
  if (of_shard == answers.end()) return false;
  const auto of_base = of_shard->second.find(state_->head->base().id());
  return of_base != of_shard->second.end() && of_base->second && of_base->second->ok();
}

absl::Status ReplicaPlacement::Missing() const {
  if (state_ == nullptr) return StillLoading();
  std::vector<std::string> missing;
  for (uint32_t shard = 0; shard < map_.shards(); ++shard) {
    const auto replicas = map_.ReplicasOf(ShardId{shard});
    bool ready = false;
    for (const auto& replica : replicas) ready |= IsReady(ShardId{shard}, replica.worker);
    if (!ready) {
      missing.push_back(
          absl::StrCat("shard ", shard, replicas.empty() ? " has no worker" : " is loading"));
    }
  }
  if (missing.empty()) return absl::OkStatus();
  const char* advice = holders_.empty() ? "; start one or more with `etesian worker`" : "";
  return absl::UnavailableError(absl::StrCat(absl::StrJoin(missing, ", "), advice));
}

absl::Status ReplicaPlacement::Ready() const {
  RETURN_IF_ERROR(catalog_.dictionary()->damage());
  const MutexLock lock(mutex_);
  return Missing();
}

// The fence comes second, as the process may be frozen for any time in between.
absl::StatusOr<StatePtr> ReplicaPlacement::State() const {
  absl::StatusOr<StatePtr> state = Unfenced();
  if (fence_) RETURN_IF_ERROR(fence_());
  return state;
}

absl::StatusOr<StatePtr> ReplicaPlacement::Unfenced() const {
  const MutexLock lock(mutex_);
  if (state_ == nullptr) return StillLoading();
  return state_;
}

absl::StatusOr<std::vector<ReplicaPlacement::Replicas>> ReplicaPlacement::ReadyReplicas() const {
  std::vector<Replicas> ready(catalog_.placement().shards());
  const MutexLock lock(mutex_);
  if (state_ == nullptr) return StillLoading();
  for (uint32_t shard = 0; shard < ready.size(); ++shard) {
    for (const auto& [worker, leaving] : map_.ReplicasOf(ShardId{shard})) {
      if (IsReady(ShardId{shard}, worker)) ready[shard].push_back(worker);
    }
    if (ready[shard].empty()) return Missing();
  }
  return ready;
}

PlacementStatus ReplicaPlacement::Status() const {
  MutexLock lock(mutex_);
  PlacementStatus status{.shards = std::vector<ShardStatus>(map_.shards()),
                         .replicas = map_.replicas(),
                         .state = state_,
                         .ready = Missing().ok()};
  for (const auto& [id, holder] : holders_) {
    for (const ShardId shard : holder.shards) {
      auto& replicas = status.shards[Number(shard)].replicas;
      const bool ready = IsReady(shard, id);
      replicas.insert(ready ? replicas.begin() : replicas.end(), {id, ready});
    }
  }
  lock.unlock();
  if (status.state == nullptr) return status;
  if (const auto metadata = catalog_.Describe(status.state->head); metadata.ok()) {
    status.location_bytes = (*metadata)->locations.bytes();
    for (size_t shard = 0; shard < status.shards.size(); ++shard) {
      status.shards[shard].quads = (*metadata)->shard_quads[shard];
      status.shards[shard].bytes = (*metadata)->shard_bytes[shard];
    }
  }
  return status;
}

}  // namespace etesian
