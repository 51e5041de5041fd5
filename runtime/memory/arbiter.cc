#include "runtime/memory/arbiter.h"

#include <algorithm>
#include <chrono>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "runtime/memory/allocator.h"
#include "runtime/memory/mapped_blocks.h"

namespace etesian {
namespace {

using std::chrono::milliseconds;

// How long the memory of a request that has failed is expected back.
constexpr milliseconds kTimeToLeave{2000};
// How long a thread waits for that. It may hold a lock, or the core, that the other request needs.
constexpr milliseconds kLongestWaitForRoom{500};
constexpr milliseconds kLongestWaitForStop{50};

// Memory is freed without an event, so the queue and mapped blocks are looked at this often.
constexpr milliseconds kKeeperTick{5};

uint64_t Excess(uint64_t a, uint64_t b) { return a - std::min(a, b); }

}  // namespace

void MemoryArbiter::Add(MemoryPool& pool) {
  const ArbitratingScope arbitrating;
  const MutexLock lock(mutex_);
  members_.push_back({&pool});
}

void MemoryArbiter::Remove(MemoryPool& pool) {
  const ArbitratingScope arbitrating;
  std::list<Waiter> freed_after_the_lock;
  const MutexLock lock(mutex_);
  MemberOf(pool) = members_.back();
  members_.pop_back();
  for (auto waiter = waiters_.begin(); waiter != waiters_.end();) {
    const auto current = waiter++;
    if (current->pool == &pool)
      freed_after_the_lock.splice(freed_after_the_lock.end(), waiters_, current);
  }
}

MemoryArbiter::Member& MemoryArbiter::MemberOf(const MemoryPool& pool) {
  return *std::ranges::find(members_, &pool, &Member::pool);
}

uint64_t MemoryArbiter::UsedBytes() const {
  return std::max<int64_t>(0, heap::ProcessBytes() - before_);
}

uint64_t MemoryArbiter::FreeBytes() const { return Excess(limits().process, UsedBytes()); }

MemoryArbiter::Tally MemoryArbiter::Count() const {
  Tally tally;
  for (const Member& member : members_) {
    const uint64_t bytes = member.pool->bytes();
    tally.load.requests += bytes;
    if (member.pool->failed() && Clock::now() < member.failed_at + kTimeToLeave)
      tally.leaving += bytes;
  }
  tally.data = Excess(UsedBytes(), tally.load.requests);
  tally.load.room = std::max(Excess(limits().process, tally.data), kLeastRoom);
  return tally;
}

bool MemoryArbiter::IsFullerThan(uint64_t eighths, uint64_t more) const {
  if (UsedBytes() + more <= limits().process / 8 * eighths) return false;
  const MutexLock lock(mutex_);
  const MemoryLoad load = Count().load;
  return load.requests + more > load.room / 8 * eighths;
}

MemoryUsage MemoryArbiter::Usage() const {
  const MutexLock lock(mutex_);
  const Tally tally = Count();
  return {.limit = limits().process,
          .data = tally.data,
          .load = tally.load,
          .peak = Excess(heap::ProcessPeakBytes(), std::max<int64_t>(0, before_)),
          .waiting = waiters_.size(),
          .spill = spill_space_->bytes,
          .spilled = spill_space_->bytes_written,
          .paged = paging_quota_->bytes};
}

absl::Status MemoryArbiter::CheckRoomForData(uint64_t more) const {
  if (FreeBytes() > 0) return absl::OkStatus();
  MutexLock lock(mutex_);
  const uint64_t data = Count().data + more;
  lock.unlock();
  if (data <= limits().process) return absl::OkStatus();
  return absl::ResourceExhaustedError(absl::StrCat("the data would take ", Mebibytes(data),
                                                   " of a node's ", Mebibytes(limits().process),
                                                   "; delete some, or raise --memory-limit"));
}

void MemoryArbiter::Resolve(MemoryPool& pool, uint64_t more) {
  const ArbitratingScope arbitrating;
  MutexLock lock(mutex_);
  if (const uint64_t own = pool.bytes() + more; own > pool.hard_limit_) {
    FailLocked(pool, absl::ResourceExhaustedError(absl::StrCat(
                         "the request needs at least ", Mebibytes(own + kSmallRequest / 2),
                         " of memory on one node, and may have ", Mebibytes(pool.hard_limit_),
                         "; narrow it, or raise --query-memory")));
  }
  const Clock::time_point give_up = Clock::now() + kLongestWaitForRoom;
  while (!pool.failed()) {
    const Tally tally = Count();
    const uint64_t overdraft = Excess(tally.load.requests + more, tally.load.room);
    if (overdraft > tally.leaving) {
      if (!FailLargest(pool, more, tally)) return;
    } else if (overdraft <= limits().process / 32 || pool.bytes() + more <= kSmallRequest) {
      return;
    } else if (Clock::now() < give_up) {
      called_back_.wait_for(lock, milliseconds(1));
    } else {
      if (pool.kind_ == PoolKind::kVital) return;
      FailForProcess(pool, more, tally);
    }
  }
  AwaitCallbacks(lock);
}

bool MemoryArbiter::FailLargest(const MemoryPool& asking, uint64_t more, const Tally& tally) {
  const auto wanted_by = [&](const MemoryPool* pool) { return pool == &asking ? more : 0; };
  MemoryPool* largest = nullptr;
  uint64_t most = 0;
  uint64_t refusable = 0;
  for (const Member& member : members_) {
    if (member.pool->failed() || member.pool->kind_ == PoolKind::kVital) continue;
    const uint64_t bytes = member.pool->bytes() + wanted_by(member.pool);
    refusable += bytes;
    if (bytes > most) std::tie(largest, most) = std::pair(member.pool, bytes);
  }
  if (most <= kSmallRequest && refusable <= kLeastRoom) return false;
  FailForProcess(*largest, wanted_by(largest), tally);
  return true;
}

void MemoryArbiter::FailForProcess(MemoryPool& pool, uint64_t more, const Tally& tally) {
  const uint64_t own = pool.bytes();
  FailLocked(pool, absl::ResourceExhaustedError(absl::StrCat(
                       "a node has no more memory for the request, which needs at least ",
                       Mebibytes(own + more), ": of ", Mebibytes(limits().process), ", data takes ",
                       Mebibytes(tally.data), " and other requests ",
                       Mebibytes(Excess(tally.load.requests, own)),
                       "; try again, narrow it, or raise --memory-limit")));
}

void MemoryArbiter::Fail(MemoryPool& pool, const absl::Status& reason) {
  const ArbitratingScope arbitrating;
  MutexLock lock(mutex_);
  if (pool.failed()) return;
  FailLocked(pool, reason);
  AwaitCallbacks(lock);
}

void MemoryArbiter::FailLocked(MemoryPool& pool, const absl::Status& reason) {
  if (pool.failed()) return;
  pool.failure_ = reason;
  pool.failed_.store(true, std::memory_order_release);
  MemberOf(pool).failed_at = Clock::now();
  callbacks_.emplace_back([stop = pool.stop_, reason] { stop.Stop(reason); });
  has_work_.notify_one();
}

void MemoryArbiter::AwaitCallbacks(MutexLock& lock) {
  called_back_.wait_for(lock, kLongestWaitForStop, [&]() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_) {
    return closed_ || (callbacks_.empty() && !calling_back_);
  });
}

void MemoryArbiter::WatchMappedBlocks() {
  const MutexLock lock(mutex_);
  if (!std::exchange(watches_mapped_, true)) has_work_.notify_one();
}

void MemoryArbiter::Keep() {
  const ArbitratingScope arbitrating;
  MutexLock lock(mutex_);
  while (!closed_) {
    GiveTurns();
    std::vector<std::function<void()>> callbacks = std::exchange(callbacks_, {});
    const bool watches = std::exchange(watches_mapped_, false);
    calling_back_ = !callbacks.empty();
    lock.unlock();
    for (const auto& callback : callbacks) callback();
    callbacks.clear();
    const bool any_mapped = watches && AnyBlockIsMapped();
    if (any_mapped && ResidentBytes() > limits().process + kLeastRoom) EvictMappedBlocks();
    lock.lock();
    watches_mapped_ |= any_mapped;
    if (std::exchange(calling_back_, false)) called_back_.notify_all();
    if (closed_ || !callbacks_.empty()) continue;
    watches_mapped_ || !waiters_.empty() ? void(has_work_.wait_for(lock, kKeeperTick))
                                         : has_work_.wait(lock);
  }
}

void MemoryArbiter::Close() {
  const MutexLock lock(mutex_);
  closed_ = true;
  has_work_.notify_one();
}

}  // namespace etesian
