#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <mutex>
#include <utility>

#include "absl/status/statusor.h"
#include "runtime/memory/heap.h"
#include "runtime/stop_token.h"

// Memory is counted in a tree: the process, a request, and an operator. Whatever a thread allocates
// within a MemoryScope is charged to that scope's pool, so code need not claim anything. A request
// that passes a limit is stopped, like one that passes its deadline.
namespace etesian {

class MemoryArbiter;
class SpillFile;
struct SpillQuota;
template <typename T>
class Future;

using PoolPtr = std::shared_ptr<MemoryPool>;

enum class PoolKind : uint8_t {
  kQuery,  // Held to --query-memory, and may spill. The others are held to --memory-limit alone.
  kData,   // What a write adds to the store, or a replayed version to its cache.
  kBody,   // The bytes of a request that is still arriving.
  kVital,  // Work that the cluster cannot do without. Others are refused in its place.
};

// When it goes, the blocks that are left in it count as the process's data. Thread-safe.
class MemoryPool : public std::enable_shared_from_this<MemoryPool> {
 public:
  // For a request, which `stop` stops if it has to fail. MemoryBudget makes these.
  MemoryPool(std::shared_ptr<MemoryArbiter> arbiter, PoolKind kind, StopSource stop);
  // For an operator of the request of `parent`. It has no limits of its own.
  explicit MemoryPool(PoolPtr parent);
  MemoryPool(const MemoryPool&) = delete;
  ~MemoryPool();

  // That of the calling thread's scope, or null.
  static MemoryPool* Current() { return heap::this_thread.pool; }

  // For other work in the same process.
  PoolPtr NewSibling(PoolKind kind, StopSource stop) const;
  PoolPtr NewSibling(PoolKind kind) const { return NewSibling(kind, request_.stop_); }

  uint64_t bytes() const { return account_->bytes(); }
  uint64_t peak_bytes() const { return account_->peak_bytes(); }
  uint64_t spilled_bytes() const { return spilled_; }

  // Once a request has been refused memory, it stays so.
  bool failed() const { return request_.failed_.load(std::memory_order_acquire); }
  absl::Status status() const { return failed() ? request_.failure_ : absl::OkStatus(); }

  // Before work that is expected to take so much. Null if it may begin now. Otherwise the result is
  // set when its turn has come, or to the reason for which the request was stopped.
  std::shared_ptr<Future<bool>> Queue(uint64_t expected_bytes);
  // The same, for a thread that may wait.
  absl::Status AwaitTurn(uint64_t expected_bytes);

  // Fails unless the process can keep what this pool holds, as data.
  absl::Status CheckRoomForData() const;

  // Fails this request, or a larger one, if it cannot have `more` bytes. The stop of a request that
  // fails has usually been delivered by the time that this returns.
  void Enforce(uint64_t more);

  // For operator new: as Enforce, but the result is the block itself if that belongs on disk.
  void* Announce(size_t bytes);

 private:
  friend class MemoryArbiter;
  friend class MemoryScope;
  friend class Reservation;
  friend class ForeignMemory;
  friend bool MemoryIsShort(uint64_t more);
  friend bool ShouldSpill(uint64_t held, uint64_t more);
  friend size_t BufferBytes(size_t usual, size_t share);
  friend absl::StatusOr<std::unique_ptr<SpillFile>> NewSpillFile();
  friend void NoteSpilled(uint64_t bytes);
  friend bool DataIsPaged();
  friend absl::StatusOr<std::unique_ptr<SpillFile>> NewPagingFile();

  // These are for a request's own pool.
  bool CanSpill() const;
  bool PagesData() const;
  void* PageOut(size_t bytes);
  const std::shared_ptr<SpillQuota>& quota();

  const PoolPtr parent_;
  MemoryPool& request_;
  heap::Account* const account_;
  std::atomic<uint64_t> spilled_ = 0;

  // The rest is used in a request's own pool only.
  const std::shared_ptr<MemoryArbiter> arbiter_;
  const PoolKind kind_;
  const StopSource stop_;
  uint64_t limit_ = 0;          // Operators spill to stay within it.
  uint64_t hard_limit_ = 0;     // Beyond it the request fails.
  uint64_t working_bytes_ = 0;  // What it can count on, by which its buffers are sized.
  std::atomic<uint64_t> reserved_ = 0;
  std::atomic<bool> failed_ = false;
  absl::Status failure_;  // Written once, before `failed_`.
  std::once_flag has_quota_;
  std::shared_ptr<SpillQuota> quota_;
};

// While it lives, the thread's allocations are charged to `pool`, unless that is null. The tasks
// that the thread gives to a TaskGroup inherit it.
class MemoryScope {
 public:
  explicit MemoryScope(const PoolPtr& pool) : outer_(MemoryPool::Current()) {
    if (pool != nullptr && pool.get() != outer_) Enter((pool_ = pool).get());
  }
  MemoryScope(const MemoryScope&) = delete;
  ~MemoryScope() {
    if (pool_ != nullptr) Enter(outer_);
  }

 private:
  static void Enter(MemoryPool* pool);

  MemoryPool* const outer_;
  PoolPtr pool_;
};

// The rest is about the pool of the calling thread. Without one, there is no limit.

inline PoolPtr CurrentPool() {
  return MemoryPool::Current() != nullptr ? MemoryPool::Current()->shared_from_this() : nullptr;
}

// For a loop that has no stop token. It is cheap enough for each step. Whoever gives up for this
// reason must see to it that CheckMemory fails the work.
inline bool OutOfMemory() {
  return MemoryPool::Current() != nullptr && MemoryPool::Current()->failed();
}

// Fails with kResourceExhausted if the request has been refused memory, or would be for `more`.
absl::Status CheckMemory(uint64_t more = 0);

// Whether the request or the process would be near its limit with `more` bytes.
bool MemoryIsShort(uint64_t more = 0);

// Whether an operator that holds `held` bytes should spill them rather than take `more`.
bool ShouldSpill(uint64_t held, uint64_t more = 0);

// The size for a buffer: `usual`, but at most one `share` of the memory that the request can
// expect.
size_t BufferBytes(size_t usual, size_t share);

absl::StatusOr<std::unique_ptr<SpillFile>> NewSpillFile();
void NoteSpilled(uint64_t bytes);

// The memory that an operator will need to finish. Others that decide whether to spill count it as
// taken already.
class Reservation {
 public:
  Reservation() = default;
  Reservation(const Reservation&) = delete;
  ~Reservation() { Release(); }

  // Makes it `more`. If the operator should spill instead, releases it and returns false.
  bool Try(uint64_t held, uint64_t more);
  void Release() {
    if (bytes_ > 0) Set(0);
  }

 private:
  void Set(uint64_t bytes);

  PoolPtr request_;
  uint64_t bytes_ = 0;
};

// While it lives, a large block that the request has no room for is a mapped spill file. That suits
// what is read at random, or must keep its order, and so cannot be spilled in partitions.
class SpillableScope {
 public:
  SpillableScope() : outer_(std::exchange(heap::this_thread.may_spill, true)) {}
  SpillableScope(const SpillableScope&) = delete;
  ~SpillableScope() { heap::this_thread.may_spill = outer_; }

 private:
  const bool outer_;
};

// Whether the calling thread works on a store that need not fit in memory.
bool DataIsPaged();

// For stored data, which only the disk bounds. Requires DataIsPaged().
absl::StatusOr<std::unique_ptr<SpillFile>> NewPagingFile();

// While it lives, large blocks are the store's to keep. If DataIsPaged(), those that would take the
// process past half of its limit are mapped files, which leaves the other half to requests.
class StoredDataScope {
 public:
  StoredDataScope() : outer_(std::exchange(heap::this_thread.stores, true)) {}
  StoredDataScope(const StoredDataScope&) = delete;
  ~StoredDataScope() { heap::this_thread.stores = outer_; }

 private:
  const bool outer_;
};

// Counts what a C library holds, which operator new does not see.
class ForeignMemory {
 public:
  ForeignMemory() = default;
  ForeignMemory(const ForeignMemory&) = delete;
  ~ForeignMemory() { Set(0).IgnoreError(); }

  // Fails as CheckMemory does.
  absl::Status Set(uint64_t bytes);

 private:
  const PoolPtr pool_ = CurrentPool();
  int64_t bytes_ = 0;
};

}  // namespace etesian
