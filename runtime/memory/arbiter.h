#pragma once

#include <atomic>
#include <condition_variable>
#include <cstdint>
#include <functional>
#include <list>
#include <memory>
#include <utility>
#include <vector>

#include "runtime/clock.h"
#include "runtime/future.h"
#include "runtime/memory/budget.h"
#include "runtime/memory/spill_file.h"
#include "runtime/mutex.h"

namespace etesian {

// While it lives, the thread's allocations do not call the arbiter, and so it may hold its locks.
class ArbitratingScope {
 public:
  ArbitratingScope() : outer_(std::exchange(heap::this_thread.arbitrating, true)) {}
  ArbitratingScope(const ArbitratingScope&) = delete;
  ~ArbitratingScope() { heap::this_thread.arbitrating = outer_; }

 private:
  const bool outer_;
};

// Shares out the memory of a process: it says which request fails when there is too little, and
// when a heavy one may begin. It is called from within operator new, under any lock, and so leaves
// every callback to a thread of its own. Thread-safe.
class MemoryArbiter {
 public:
  // A request of this size never waits, and is the last to fail.
  static constexpr uint64_t kSmallRequest = 1 << 20;
  // Requests have so much between them however large the data is, and each may have it however low
  // its own limit is.
  static constexpr uint64_t kLeastRoom = 8 << 20;

  explicit MemoryArbiter(MemoryLimits limits)
      : spill_space_(new SpillSpace{limits}),
        paging_quota_(
            new SpillQuota{std::make_shared<SpillSpace>(std::move(limits), /*for_data=*/true),
                           /*limited=*/false}),
        before_(heap::ProcessBytes()) {}

  const MemoryLimits& limits() const { return spill_space_->limits; }
  const std::shared_ptr<SpillSpace>& spill_space() const { return spill_space_; }
  const std::shared_ptr<SpillQuota>& paging_quota() const { return paging_quota_; }
  std::atomic<uint64_t>& reserved() { return reserved_; }  // By every Reservation.

  // Every pool here is a request's own.
  void Add(MemoryPool& pool);
  void Remove(MemoryPool& pool);

  uint64_t FreeBytes() const;
  // Whether requests, with `more`, would take over so many eighths of their room.
  bool IsFullerThan(uint64_t eighths, uint64_t more) const;
  MemoryUsage Usage() const;
  absl::Status CheckRoomForData(uint64_t more) const;

  // For when `pool`, with `more`, may be past a limit.
  void Resolve(MemoryPool& pool, uint64_t more);
  void Fail(MemoryPool& pool, const absl::Status& reason);

  // See MemoryPool::Queue.
  std::shared_ptr<Future<bool>> Queue(MemoryPool& pool, uint64_t expected_bytes);
  void SetRemoteLoad(MemoryLoad load);

  // Keeps the pages of mapped blocks from taking the process past its limit, while there are any.
  void WatchMappedBlocks();

  // The arbiter's own thread. It returns after Close.
  void Keep();
  void Close();

 private:
  struct Member {
    MemoryPool* pool = nullptr;
    Clock::time_point failed_at;
    bool waits = false;
    bool has_turn = false;
    // The share of the room that it is taken to hold, until it has had the time to take it.
    double promised = 0;
    Clock::time_point promised_until;
  };

  struct Waiter {
    MemoryPool* pool = nullptr;
    uint64_t expected_bytes = 0;
    std::shared_ptr<Future<bool>> turn;
    StopHandle on_stop;
  };

  struct Tally {
    uint64_t data = 0;
    MemoryLoad load;
    uint64_t leaving = 0;  // Of requests that have just failed.
  };

  uint64_t UsedBytes() const;
  Member& MemberOf(const MemoryPool& pool) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  Tally Count() const ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Fails the largest request, of which `asking` wants `more`. False if that is not called for.
  bool FailLargest(const MemoryPool& asking, uint64_t more, const Tally& tally)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void FailForProcess(MemoryPool& pool, uint64_t more, const Tally& tally)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void FailLocked(MemoryPool& pool, const absl::Status& reason)
      ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void AwaitCallbacks(MutexLock& lock) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  // Gives `pool` its turn, unless it has to wait.
  bool TryTurn(MemoryPool& pool, uint64_t expected_bytes) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  void GiveTurns() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const std::shared_ptr<SpillSpace> spill_space_;
  const std::shared_ptr<SpillQuota> paging_quota_;
  const int64_t before_;  // What the process held already.
  std::atomic<uint64_t> reserved_ = 0;

  mutable Mutex mutex_;
  std::vector<Member> members_ ABSL_GUARDED_BY(mutex_);
  std::list<Waiter> waiters_ ABSL_GUARDED_BY(mutex_);
  Clock::time_point queue_moved_ ABSL_GUARDED_BY(mutex_);
  MemoryLoad remote_ ABSL_GUARDED_BY(mutex_);

  std::condition_variable has_work_;
  std::condition_variable called_back_;
  std::vector<std::function<void()>> callbacks_ ABSL_GUARDED_BY(mutex_);
  bool calling_back_ ABSL_GUARDED_BY(mutex_) = false;
  bool watches_mapped_ ABSL_GUARDED_BY(mutex_) = false;
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;
};

}  // namespace etesian
