#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>

// The program's operator new. It charges each block to the pool of the calling thread's
// MemoryScope, and notes that in a header, so that any thread can give the bytes back. It never
// refuses a block: a pool that passes its limit stops its request instead.
namespace etesian {

class MemoryPool;

namespace heap {

// Counts the live blocks of a pool. It outlasts the pool for as long as any of them does.
// Thread-safe.
class Account {
 public:
  // Its bytes count for `parent` too, which may be null, and is not closed before it.
  static Account* Open(Account* parent) { return new Account(parent); }
  void Close() { AddToOwn(-kOpen); }

  // A negative amount may delete the account.
  void Add(int64_t bytes);

  // These need it to be open. Each thread reports its blocks some kilobytes late.
  uint64_t bytes() const;
  uint64_t peak_bytes() const { return peak_.load(std::memory_order_relaxed); }

 private:
  static constexpr int64_t kOpen = int64_t{1} << 60;

  explicit Account(Account* parent) : parent_(parent) {}
  void AddToOwn(int64_t bytes);

  Account* const parent_;
  std::atomic<int64_t> bytes_ = kOpen;
  std::atomic<int64_t> peak_ = 0;
};

struct Thread {
  MemoryPool* pool = nullptr;
  Account* account = nullptr;  // That of `pool`.
  int64_t unreported_to_account = 0;
  int64_t unreported_to_process = 0;
  int64_t most_unreported = 0;  // 0 until the thread is sure to report when it ends.
  bool ended = false;
  bool may_spill = false;    // See SpillableScope.
  bool stores = false;       // See StoredDataScope.
  bool arbitrating = false;  // Its blocks are then counted, but never lead to the arbiter again.
};

extern constinit thread_local Thread this_thread;

// Reports the calling thread's blocks to its pool, and holds that to its limits.
void Report();

// Of all live blocks, in a pool or not.
int64_t ProcessBytes();
int64_t ProcessPeakBytes();

// Counts memory that a C library has taken with malloc, or given back. `account` may be null.
void AddForeign(Account* account, int64_t bytes);

// These take the start of a block from operator new.

// Charges the block to the calling thread's pool, if it is in none. No other thread may have it.
void Adopt(void* block);
bool IsOnDisk(const void* block);
size_t UsableBytes(void* block);

}  // namespace heap
}  // namespace etesian
