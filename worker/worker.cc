#include "worker/worker.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <mutex>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "rdf/status_macros.h"

namespace etesian {
namespace {

void HandOver(Message message, Fragment& fragment) {
  if (auto* rows = std::get_if<RowsMessage>(&message.body))
    return fragment.Receive(std::move(*rows));
  fragment.Receive(std::get<CreditMessage>(message.body));
}

// Nothing if something has to be fetched, and that is not allowed.
absl::StatusOr<std::optional<FragmentSetup>> SetUp(ShardCache& cache, QueryId query,
                                                   StartMessage& start, ShardId site,
                                                   bool may_wait) {
  if (start.sources.empty()) start.sources.emplace_back();
  std::vector<std::shared_ptr<const ShardView>> views;
  LiteralTables literals;
  for (const LayerStack& stack : start.sources) {
    ASSIGN_OR_RETURN(const auto layer,
                     may_wait ? cache.Load(site, stack) : cache.Find(site, stack));
    if (layer == nullptr) return std::nullopt;
    views.push_back(layer->view);
    for (const auto& table : layer->literals) {
      if (std::ranges::count(literals, table) == 0) literals.push_back(table);
    }
  }
  if (cache.supply() != nullptr) {
    ASSIGN_OR_RETURN(const bool complete,
                     cache.supply()->Complete(query, literals, may_wait, &start));
    if (!complete) return std::nullopt;
  }
  FragmentSetup setup = SetupOf(query, start, site);
  setup.views = std::move(views);
  return setup;
}

}  // namespace

void Worker::Reset(std::shared_ptr<ShardSupply> supply, uint64_t most_bytes) {
  StopIf([](QueryId) { return true; });
  auto cache = std::make_shared<ShardCache>(std::move(supply), scheduler_.threads(), most_bytes);
  const std::lock_guard lock(mutex_);
  cache_.swap(cache);
}

std::shared_ptr<ShardCache> Worker::cache() const {
  const std::lock_guard lock(mutex_);
  return cache_;
}

absl::StatusOr<ShardSummary> Worker::AddShard(ShardId shard, const std::vector<QuadBlock>& blocks) {
  ASSIGN_OR_RETURN(ShardIndex index, ShardIndex::Build(blocks, scheduler_.threads()));
  ShardSummary summary = ShardSummary::Of(index, scheduler_.threads());
  cache()->Put(shard, std::move(index));
  return summary;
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
      return id < live->next && !std::ranges::binary_search(live->running, id);
    });
    cache()->Retain(live->layers);
  } else if (const auto* assign = std::get_if<AssignMessage>(&message.body)) {
    cache()->Assign(assign->shards);
  } else if (const auto* prepare = std::get_if<PrepareMessage>(&message.body)) {
    Prepare(*prepare);
  } else if (std::holds_alternative<StopMessage>(message.body)) {
    StopIf([&](QueryId id) { return id == query; });
  }
}

void Worker::Prepare(const PrepareMessage& prepare) {
  loaders_.Run([prepare, cache = cache(), threads = scheduler_.threads()] {
    if (cache->supply() == nullptr || prepare.stack.empty()) return;
    const auto load = [&]() -> absl::StatusOr<std::optional<ShardSummary>> {
      RETURN_IF_ERROR(cache->Load(prepare.shard, prepare.stack).status());
      if (!prepare.summarize) return std::nullopt;
      ASSIGN_OR_RETURN(const auto base, cache->Load(prepare.shard, {prepare.stack.front()}));
      ShardSummary summary = ShardSummary::Of(base->view->base(), threads);
      summary.bytes += base->own_literal_bytes;
      return summary;
    };
    cache->supply()->Publish(prepare.stack.back(), prepare.shard, load());
  });
}

void Worker::Start(QueryId query, const StartMessage& start, ShardId site) {
  std::unique_lock lock(mutex_);
  queries_[query][site].started = true;
  const std::shared_ptr<ShardCache> cache = cache_;
  lock.unlock();
  if (TryStart(*cache, query, start, site, /*may_wait=*/false)) return;
  loaders_.Run([=, this] { TryStart(*cache, query, start, site, /*may_wait=*/true); });
}

bool Worker::TryStart(ShardCache& cache, QueryId query, StartMessage start, ShardId site,
                      bool may_wait) {
  const std::shared_ptr<Link> master = start.routes->master;
  absl::StatusOr<std::optional<FragmentSetup>> setup = SetUp(cache, query, start, site, may_wait);
  if (setup.ok() && !*setup) return false;
  std::shared_ptr<Fragment> fragment;
  if (setup.ok()) {
    (*setup)->kept = kept_;
    fragment = Fragment::Create(std::move(**setup), scheduler_);
  }

  // The early mail goes in under the lock, so that none which follows it gets ahead. Nothing of the
  // fragment runs yet, so it calls nobody back.
  std::unique_lock lock(mutex_);
  Site& entry = queries_[query][site];
  if (fragment == nullptr || !entry.started) {
    const absl::Status status = entry.started ? setup.status() : absl::OkStatus();
    lock.unlock();
    Conclude(query, site, *master, {status}, /*ran=*/false);
    return true;
  }
  for (Message& message : std::exchange(entry.early, {})) HandOver(std::move(message), *fragment);
  entry.fragment = fragment;
  ++counts_.fragments_started;
  ++counts_.fragments_running;
  lock.unlock();
  fragment->Start([this, query, site, master](FragmentReport report) {
    Conclude(query, site, *master, std::move(report), /*ran=*/true);
  });
  return true;
}

void Worker::Deliver(ShardId site, Message message) {
  std::unique_lock lock(mutex_);
  Site& entry = queries_[message.query][site];
  // It may as well be late as early. The master's next list of live queries tells which.
  if (entry.fragment == nullptr) return entry.early.push_back(std::move(message));
  const std::shared_ptr<Fragment> fragment = entry.fragment;
  lock.unlock();
  HandOver(std::move(message), *fragment);
}

void Worker::Conclude(QueryId query, ShardId site, Link& master, FragmentReport report, bool ran) {
  {
    const std::lock_guard lock(mutex_);
    counts_.fragments_running -= ran ? 1 : 0;
    counts_.fragments_failed += report.status.ok() ? 0 : 1;
    counts_.bytes_shipped += report.bytes_shipped;
    if (const auto entry = queries_.find(query); entry != queries_.end()) {
      entry->second.erase(site);
      if (entry->second.empty()) queries_.erase(entry);
    }
  }
  master.Send({query, ReportMessage{site, std::move(report)}});
}

void Worker::StopIf(const std::function<bool(QueryId)>& has_ended) {
  kept_->DropIf([&](uint64_t query) { return has_ended(QueryId{query}); });
  std::vector<Query> ended;
  {
    const std::lock_guard lock(mutex_);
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
  const std::lock_guard lock(mutex_);
  Counts counts = counts_;
  counts.queries_known = queries_.size();
  counts.results_kept = kept_->size();
  return counts;
}

}  // namespace etesian
