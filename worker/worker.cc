#include "worker/worker.h"

#include <algorithm>

#include "absl/strings/str_cat.h"

namespace etesian {
namespace {

void HandOver(Message message, Fragment& fragment) {
  if (auto* rows = std::get_if<RowsMessage>(&message.body))
    return fragment.Receive(std::move(*rows));
  fragment.Receive(std::get<CreditMessage>(message.body));
}

}  // namespace

absl::StatusOr<ShardSummary> Worker::AddShard(ShardId shard, std::vector<QuadBlock> blocks) {
  ASSIGN_OR_RETURN(ShardIndex built, ShardIndex::Build(blocks, scheduler_.threads()));
  blocks = std::vector<QuadBlock>();
  const auto index = std::make_shared<const ShardIndex>(std::move(built));
  ShardSummary summary{
      std::make_shared<LocationSummary>(LocationSummary::Of(*index, scheduler_.threads())),
      Statistics::Of(*index), index->bytes()};
  const absl::MutexLock lock(&mutex_);
  shards_[shard] = index;
  return summary;
}

void Worker::Reset() {
  StopIf([](QueryId) { return true; });
  const absl::MutexLock lock(&mutex_);
  shards_.clear();
}

void Worker::Receive(Message message) {
  const QueryId query = message.query;
  if (const auto* start = std::get_if<StartMessage>(&message.body)) {
    for (const ShardId site : start->sites) Start(query, *start, site);
  } else if (const auto* rows = std::get_if<RowsMessage>(&message.body)) {
    const ShardId site = rows->to;
    Deliver(site, std::move(message));
  } else if (const auto* credit = std::get_if<CreditMessage>(&message.body)) {
    const ShardId site = credit->to;
    Deliver(site, std::move(message));
  } else if (const auto* live = std::get_if<LiveQueriesMessage>(&message.body)) {
    StopIf([&](QueryId id) {
      return id < live->next && !std::binary_search(live->running.begin(), live->running.end(), id);
    });
  } else if (std::holds_alternative<StopMessage>(message.body)) {
    StopIf([&](QueryId id) { return id == query; });
  }
}

void Worker::Start(QueryId query, const StartMessage& start, ShardId site) {
  const auto report = [query, site, master = start.routes->master](FragmentReport outcome) {
    master->Send({query, ReportMessage{site, std::move(outcome)}});
  };
  FragmentSetup setup = SetupOf(query, start, site);
  {
    const absl::MutexLock lock(&mutex_);
    if (const auto held = shards_.find(site); held != shards_.end()) setup.shard = held->second;
  }
  if (setup.shard == nullptr) {
    return report({absl::UnavailableError(
        absl::StrCat("shard ", Number(site), " is not on the worker that was asked"))});
  }

  const std::shared_ptr<Fragment> fragment = Fragment::Create(std::move(setup), scheduler_);
  {
    // The early mail goes in under the lock, so that none which follows it gets ahead. Nothing of
    // the fragment runs yet, so it calls nobody back.
    const absl::MutexLock lock(&mutex_);
    Site& entry = queries_[query][site];
    for (Message& message : std::exchange(entry.early, {})) HandOver(std::move(message), *fragment);
    entry.fragment = fragment;
    ++counts_.fragments_started;
    ++counts_.fragments_running;
  }
  fragment->Start([this, query, site, report](FragmentReport outcome) {
    Forget(query, site);
    report(std::move(outcome));
  });
}

void Worker::Deliver(ShardId site, Message message) {
  std::shared_ptr<Fragment> fragment;
  {
    const absl::MutexLock lock(&mutex_);
    Site& entry = queries_[message.query][site];
    // It may as well be late as early. The master's next list of live queries tells which.
    if (entry.fragment == nullptr) return entry.early.push_back(std::move(message));
    fragment = entry.fragment;
  }
  HandOver(std::move(message), *fragment);
}

void Worker::Forget(QueryId query, ShardId site) {
  const absl::MutexLock lock(&mutex_);
  --counts_.fragments_running;
  const auto entry = queries_.find(query);
  if (entry == queries_.end()) return;
  entry->second.erase(site);
  if (entry->second.empty()) queries_.erase(entry);
}

void Worker::StopIf(const std::function<bool(QueryId)>& has_ended) {
  std::vector<Query> ended;
  {
    const absl::MutexLock lock(&mutex_);
    for (auto entry = queries_.begin(); entry != queries_.end();) {
      const auto current = entry++;
      if (has_ended(current->first)) ended.push_back(std::move(queries_.extract(current).mapped()));
    }
  }
  for (const Query& query : ended) {
    for (const auto& [site, entry] : query) {
      if (entry.fragment != nullptr) entry.fragment->Stop();
    }
  }
}

Worker::Counts Worker::counts() const {
  const absl::MutexLock lock(&mutex_);
  Counts counts = counts_;
  counts.queries_known = queries_.size();
  return counts;
}

}  // namespace etesian
