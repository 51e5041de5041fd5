#include "index/text_orders.h"

#include <algorithm>

#include "runtime/memory/allocator.h"
#include "runtime/memory/pool.h"

namespace etesian {

std::shared_ptr<const TextOrder> TextOrders::For(std::span<const Id> column) {
  constexpr size_t kIdsLookedAt = 16;
  constexpr uint64_t kTermsPerDemand = 16;
  constexpr uint64_t kEnoughRows = 256;
  const std::span<const Id> sample = column.first(std::min(column.size(), kIdsLookedAt));
  const auto stored = std::ranges::find_if(
      sample, [](Id id) { return id.kind() == IdKind::kIri || id.kind() == IdKind::kLiteral; });
  if (stored == sample.end()) return nullptr;
  const IdKind kind = stored->kind();
  const Census census = source_->Count(kind);
  const uint64_t worth_a_build = census.live / kTermsPerDemand;
  if (column.size() < std::min(kEnoughRows, worth_a_build)) return nullptr;

  MutexLock lock(mutex_);
  Entry& entry = EntryOf(kind);
  if (entry.building || (entry.order != nullptr && census.ever <= entry.ever + census.live / 8))
    return entry.order;
  entry.demand += column.size();
  if (entry.demand >> std::min<uint64_t>(2 * entry.failures, 16) < worth_a_build)
    return entry.order;
  entry.building = true;
  lock.unlock();
  StartBuild(kind, census);
  lock.lock();
  return entry.order;
}

void TextOrders::StartBuild(IdKind kind, const Census& census) {
  // So few are ranked in about the time of one slice.
  constexpr uint64_t kTermsAtOnce = 1 << 13;
  constexpr uint64_t kBytesPerTerm = 200;
  const StopSource stop = StopSource::ChildOf(closing_);
  const MemoryPool* const asking = MemoryPool::Current();
  const MemoryScope scope(asking != nullptr ? asking->NewSibling(PoolKind::kData, stop) : nullptr);
  const auto build = [this, kind, census, stop] {
    std::shared_ptr<const TextOrder> order;
    if (!MemoryIsShort(census.live * kBytesPerTerm)) {
      if (absl::StatusOr<TextOrder> built = source_->Build(kind, stop); built.ok())
        order = std::make_shared<TextOrder>(*std::move(built));
    }
    const MutexLock lock(mutex_);
    Entry& entry = EntryOf(kind);
    entry = order != nullptr ? Entry{std::move(order), census.ever}
                             : Entry{entry.order, entry.ever, 0, entry.failures + 1};
  };
  if (census.live <= kTermsAtOnce) return build();
  builders_.Run([build] {
    build();
    ReleaseThreadMemory();
  });
}

uint64_t TextOrders::ranked_terms() const {
  const MutexLock lock(mutex_);
  uint64_t terms = 0;
  for (const Entry& entry : entries_) terms += entry.order != nullptr ? entry.order->size() : 0;
  return terms;
}

}  // namespace etesian
