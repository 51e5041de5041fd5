// The arbiter's queue, in which heavy requests wait while memory is short.

#include <algorithm>
#include <chrono>

#include "runtime/memory/arbiter.h"

namespace etesian {
namespace {

// A heavy request begins only if requests would then take no more of their room than this.
constexpr double kMostFullness = 0.7;

// An estimate can be far too high, and most requests can do with less by spilling. So it counts for
// no more than this share of the room, and only until the request's own use shows.
constexpr double kMostPromised = 1.0 / 8;
constexpr std::chrono::seconds kTimePromised{1};

// Requests whose clients have stopped reading may never end. After so long the first waiter begins
// all the same, and the largest request fails if it comes to that.
constexpr std::chrono::seconds kLongestStandstill{10};

}  // namespace

std::shared_ptr<Future<bool>> MemoryArbiter::Queue(MemoryPool& pool, uint64_t expected_bytes) {
  const ArbitratingScope arbitrating;
  MutexLock lock(mutex_);
  if (MemberOf(pool).has_turn) return nullptr;
  if (waiters_.empty()) {
    queue_moved_ = Clock::now();
    if (TryTurn(pool, expected_bytes)) return nullptr;
  }
  lock.unlock();
  auto turn = std::make_shared<Future<bool>>();
  StopHandle on_stop = pool.stop_.OnStop([turn](const absl::Status& reason) { turn->Set(reason); });
  lock.lock();
  MemberOf(pool).waits = true;
  waiters_.push_back({&pool, expected_bytes, turn, std::move(on_stop)});
  has_work_.notify_one();
  return turn;
}

void MemoryArbiter::SetRemoteLoad(MemoryLoad load) {
  const MutexLock lock(mutex_);
  remote_ = load;
}

bool MemoryArbiter::TryTurn(MemoryPool& pool, uint64_t expected_bytes) {
  const Clock::time_point now = Clock::now();
  double promised = 0;
  bool others_will_free = false;
  for (const Member& other : members_) {
    if (other.pool == &pool || other.waits) continue;
    if (now < other.promised_until) promised += other.promised;
    // A body may be that of this very request, which is what would read it.
    if (other.pool->kind_ == PoolKind::kBody && pool.kind_ != PoolKind::kBody) continue;
    others_will_free |= other.has_turn || other.pool->bytes() > kSmallRequest;
  }
  const MemoryLoad own = Count().load;
  const MemoryLoad remote = pool.kind_ == PoolKind::kQuery && remote_.room > 0 ? remote_ : own;
  const double share = std::min(
      kMostPromised, static_cast<double>(expected_bytes) / std::min(own.room, remote.room));
  const double fullness = std::max(own.fullness(), remote.fullness()) + promised + share;
  if (others_will_free && fullness > kMostFullness && now < queue_moved_ + kLongestStandstill)
    return false;
  MemberOf(pool) = {&pool,
                    MemberOf(pool).failed_at,
                    /*waits=*/false,
                    /*has_turn=*/true,
                    share,
                    now + kTimePromised};
  queue_moved_ = now;
  return true;
}

void MemoryArbiter::GiveTurns() {
  for (auto waiter = waiters_.begin(); waiter != waiters_.end();) {
    MemoryPool& pool = *waiter->pool;
    if (pool.stop_.stopped()) {
      MemberOf(pool).waits = false;
    } else if (waiter != waiters_.begin() || !TryTurn(pool, waiter->expected_bytes)) {
      ++waiter;
      continue;
    }
    callbacks_.emplace_back([ended = std::move(*waiter), stop = pool.stop_] {
      ended.turn->Set(stop.stopped() ? absl::StatusOr<bool>(stop.Check()) : true);
    });
    waiter = waiters_.erase(waiter);
  }
}

}  // namespace etesian
