#include "master/cluster/cluster.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "worker/calibration.h"

namespace etesian {

Cluster::Cluster(uint32_t shards, std::shared_ptr<Link> master)
    : master_(std::move(master)), shards_(shards) {}

WorkerId Cluster::Join(WorkerInfo worker, const std::function<void(WorkerId)>& welcome,
                       Assign assign) {
  const absl::MutexLock lock(&mutex_);
  const WorkerId id = worker.id = WorkerId{++joined_};
  members_[id] = {std::move(worker), std::move(assign)};
  welcome(id);
  AssignShards();
  return id;
}

void Cluster::Leave(WorkerId worker) {
  const absl::MutexLock lock(&mutex_);
  const auto member = members_.extract(worker);
  if (member.empty() || !member.mapped().info.shard) return;
  shards_[Number(*member.mapped().info.shard)] = {};
  view_ = nullptr;
  AssignShards();
}

void Cluster::UpdateSpeed(WorkerId worker, const WorkerSpeed& speed) {
  const absl::MutexLock lock(&mutex_);
  if (const auto member = members_.find(worker); member != members_.end())
    member->second.info.speed = speed;
}

void Cluster::SetLoaded(std::shared_ptr<const Dictionary> dictionary) {
  const absl::MutexLock lock(&mutex_);
  dictionary_ = std::move(dictionary);
  AssignShards();
}

void Cluster::AssignShards() {
  if (dictionary_ == nullptr) return;
  for (auto& [id, member] : members_) {
    const auto free = std::find_if(shards_.begin(), shards_.end(),
                                   [](const ShardInfo& shard) { return !shard.worker; });
    if (member.info.shard || free == shards_.end()) continue;
    free->worker = id;
    member.info.shard = static_cast<ShardId>(free - shards_.begin());
    member.assign(*member.info.shard);
  }
}

absl::Status Cluster::Publish(WorkerId worker, ShardId shard, ShardSummary summary) {
  const absl::MutexLock lock(&mutex_);
  if (Number(shard) >= shards_.size() || shards_[Number(shard)].worker != worker) {
    return absl::FailedPreconditionError(
        absl::StrCat("shard ", Number(shard), " is not this worker's"));
  }
  shards_[Number(shard)].summary = std::make_shared<ShardSummary>(std::move(summary));
  if (std::all_of(shards_.begin(), shards_.end(),
                  [](const ShardInfo& each) { return each.summary != nullptr; }))
    BuildView();
  return absl::OkStatus();
}

void Cluster::BuildView() {
  std::vector<std::shared_ptr<const LocationSummary>> locations;
  std::vector<const Statistics*> statistics;
  const auto routes = std::make_shared<Routes>(Routes{.master = master_});
  std::vector<WorkerId> workers;
  for (const ShardInfo& shard : shards_) {
    locations.push_back(shard.summary->locations);
    statistics.push_back(&shard.summary->statistics);
    routes->shards.push_back(members_.at(*shard.worker).info.link);
    workers.push_back(*shard.worker);
  }
  view_ = std::make_shared<ClusterView>(
      ClusterView{dictionary_, LocationIndex(std::move(locations)), Statistics::Merge(statistics),
                  routes, std::move(workers)});
}

absl::StatusOr<std::shared_ptr<const ClusterView>> Cluster::View() const {
  const absl::ReaderMutexLock lock(&mutex_);
  if (view_ != nullptr) return view_;
  if (dictionary_ == nullptr) return absl::UnavailableError("the data is still loading");
  std::vector<std::string> missing;
  for (size_t shard = 0; shard < shards_.size(); ++shard) {
    if (shards_[shard].summary != nullptr) continue;
    missing.push_back(
        absl::StrCat("shard ", shard, shards_[shard].worker ? " is loading" : " has no worker"));
  }
  const char* advice =
      members_.size() < shards_.size() ? "; start one `etesian worker` for each shard" : "";
  return absl::UnavailableError(absl::StrCat(absl::StrJoin(missing, ", "), advice));
}

std::vector<WorkerId> Cluster::Missing(const ClusterView& view) const {
  const absl::ReaderMutexLock lock(&mutex_);
  std::vector<WorkerId> missing;
  std::copy_if(view.workers.begin(), view.workers.end(), std::back_inserter(missing),
               [&](WorkerId worker) { return !members_.contains(worker); });
  return missing;
}

ClusterCosts Cluster::CostsOf(const ClusterView& view) const {
  ClusterCosts costs{.master = {MeasuredRates()}, .byte = {}};
  costs.shards.resize(view.workers.size(), costs.master);
  const absl::ReaderMutexLock lock(&mutex_);
  for (size_t shard = 0; shard < view.workers.size(); ++shard) {
    const auto member = members_.find(view.workers[shard]);
    if (member == members_.end()) continue;
    const auto& [rates, cores, round_trip, byte, backlog] = member->second.info.speed;
    // A hash table is ordered by one thread. All else runs on every core.
    costs.shards[shard] = {
        {rates.scan / cores, rates.lookup / cores, rates.build, rates.probe / cores}, backlog};
    costs.hop += round_trip / 2 / view.workers.size();
    costs.byte += byte / view.workers.size();
  }
  return costs;
}

Cluster::Snapshot Cluster::TakeSnapshot() const {
  const absl::ReaderMutexLock lock(&mutex_);
  Snapshot snapshot{.shards = shards_, .dictionary = dictionary_, .view = view_};
  for (const auto& [id, member] : members_) snapshot.workers.push_back(member.info);
  return snapshot;
}

}  // namespace etesian
