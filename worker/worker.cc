#include "worker/worker.h"

#include <algorithm>
#include <functional>
#include <memory>
#include <optional>
#include <utility>
#include <variant>
#include <vector>

#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

void DeliverTo(Message message, Fragment& fragment) {
  if (auto* rows = std::get_if<RowsMessage>(&message.body))
    return fragment.Receive(std::move(*rows));
  fragment.Receive(std::get<CreditMessage>(message.body));
}

// Fetches whatever the fragment needs and the worker lacks.
absl::StatusOr<FragmentSetup> SetUp(ShardCache& cache, QueryId query, StartMessage start,
                                    ShardId site) {
  if (start.sources.empty()) return absl::InternalError("a plan names no data to run on");
  std::vector<std::shared_ptr<const ShardView>> views;
  LiteralTables literals;
  for (const LayerStack& stack : start.sources) {
    ASSIGN_OR_RETURN(const auto layer, cache.Load(site, stack));
    views.push_back(layer->view);
    if (start.text_orders == nullptr) start.text_orders = layer->text_orders;
    for (const auto& table : layer->literals) {
      if (std::ranges::count(literals, table) == 0) literals.push_back(table);
    }
  }
  RETURN_IF_ERROR(cache.source()->Complete(query, literals, &start));
  FragmentSetup setup = SetupOf(query, start, site);
  setup.views = std::move(views);
  return setup;
}

}  // namespace

void Worker::Reset(std::shared_ptr<ShardSource> source, const MemoryBudget* memory) {
  StopIf([](QueryId) { return true; });
  auto cache = std::make_shared<ShardCache>(std::move(source), scheduler_.threads(), memory);
  const MutexLock lock(mutex_);
  cache_.swap(cache);
}

void Worker::ChangeSource(std::shared_ptr<ShardSource> source, const MemoryBudget* memory) {
  const std::shared_ptr<ShardCache> before = cache();
  Reset(std::move(source), memory);
  cache()->Inherit(*before);
}

std::shared_ptr<ShardCache> Worker::cache() const {
  const MutexLock lock(mutex_);
  return cache_;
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
    if (cache->source() == nullptr || prepare.stack.empty()) return;
    const auto load = [&]() -> absl::StatusOr<std::optional<ShardSummary>> {
      RETURN_IF_ERROR(cache->Load(prepare.shard, prepare.stack).status());
      if (!prepare.summarize) return std::nullopt;
      ASSIGN_OR_RETURN(const auto base, cache->Load(prepare.shard, {prepare.stack.front()}));
      ShardSummary summary = ShardSummary::Of(base->view->base(), threads);
      summary.bytes += base->own_literal_bytes;
      return summary;
    };
    cache->source()->Publish(prepare.stack.back(), prepare.shard, load());
  });
}

void Worker::Start(QueryId query, const StartMessage& start, ShardId site) {
  MutexLock lock(mutex_);
  queries_[query][site].started = true;
  const std::shared_ptr<ShardCache> cache = cache_;
  lock.unlock();
  if (!cache->NeedsFetch(site, start)) return RunFragment(*cache, query, start, site);
  loaders_.Run([=, this] { RunFragment(*cache, query, start, site); });
}

void Worker::RunFragment(ShardCache& cache, QueryId query, const StartMessage& start,
                         ShardId site) {
  const std::shared_ptr<Link> master = start.routes->master;
  absl::StatusOr<FragmentSetup> setup = SetUp(cache, query, start, site);
  const absl::Status outcome = setup.status();
  std::shared_ptr<Fragment> fragment;
  if (setup.ok()) {
    setup->spools = spools_;
    fragment = Fragment::Create(*std::move(setup), scheduler_);
  }

  // The buffered messages are delivered under the lock, so that no later one overtakes them. The
  // fragment is not running yet, so it cannot call back into the worker.
  MutexLock lock(mutex_);
  Site& entry = queries_[query][site];
  if (fragment == nullptr || !entry.started) {
    const absl::Status status = entry.started ? outcome : absl::OkStatus();
    lock.unlock();
    return Report(query, site, *master, {status}, /*ran=*/false);
  }
  for (Message& message : std::exchange(entry.buffered, {}))
    DeliverTo(std::move(message), *fragment);
  entry.fragment = fragment;
  ++counts_.fragments_started;
  ++counts_.fragments_running;
  lock.unlock();
  fragment->Start([this, query, site, master](FragmentReport report) {
    Report(query, site, *master, std::move(report), /*ran=*/true);
  });
}

void Worker::Deliver(ShardId site, Message message) {
  MutexLock lock(mutex_);
  Site& entry = queries_[message.query][site];
  // Either the start has not arrived yet or the fragment has ended. In the second case, the
  // master's next list of live queries drops the buffer.
  if (entry.fragment == nullptr) return entry.buffered.push_back(std::move(message));
  const std::shared_ptr<Fragment> fragment = entry.fragment;
  lock.unlock();
  DeliverTo(std::move(message), *fragment);
}

void Worker::Report(QueryId query, ShardId site, Link& master, FragmentReport report, bool ran) {
  {
    const MutexLock lock(mutex_);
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
  spools_->DropIf([&](uint64_t query) { return has_ended(QueryId{query}); });
  std::vector<Query> ended;
  {
    const MutexLock lock(mutex_);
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
  const MutexLock lock(mutex_);
  Counts counts = counts_;
  counts.queries_known = queries_.size();
  counts.results_kept = spools_->size();
  return counts;
}

}  // namespace etesian
