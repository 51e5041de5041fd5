#include "runtime/memory/heap.h"

#include <malloc.h>
#include <pthread.h>

#include <algorithm>
#include <bit>
#include <cstdlib>
#include <new>
#include <utility>

#include "runtime/memory/allocator.h"
#include "runtime/memory/mapped_blocks.h"
#include "runtime/memory/pool.h"

#ifdef __SANITIZE_THREAD__
#include <sanitizer/tsan_interface.h>
#endif

namespace etesian::heap {

constinit thread_local Thread this_thread;

namespace {

constexpr int64_t kMostUnreported = 64 << 10;

// A large block starts on a cache line, and is announced to its pool before it is taken.
constexpr size_t kLarge = 64 << 10;
constexpr size_t kCacheLine = 64;

// It stands just before its block.
struct Header {
  static constexpr int kFormShift = 56;
  static constexpr uint64_t kPlain = 0;
  static constexpr uint64_t kOnDisk = 0xFF;

  uint64_t form() const { return size_and_form >> kFormShift; }
  int64_t size() const { return size_and_form & ((uint64_t{1} << kFormShift) - 1); }
  size_t offset() const { return form() == kPlain ? sizeof(Header) : size_t{1} << form(); }

  Account* account;
  // With the header. Any other form is the logarithm of the block's offset in what malloc gave.
  uint64_t size_and_form;
};

static_assert(sizeof(Header) == __STDCPP_DEFAULT_NEW_ALIGNMENT__);

alignas(kCacheLine) constinit std::atomic<int64_t> process_bytes = 0;
constinit std::atomic<int64_t> process_peak = 0;

Header& HeaderOf(void* block) { return static_cast<Header*>(block)[-1]; }

// Libraries that are built without ThreadSanitizer pass their blocks between threads unseen. These
// two tell it that a block is freed only after it has been allocated. They name the header, as a
// lock or an atomic at the start of the block would reset what it knows of that address.
void* HandedOut(void* block) {
#ifdef __SANITIZE_THREAD__
  __tsan_release(&HeaderOf(block));
#endif
  return block;
}

void TakeBack([[maybe_unused]] void* block) {
#ifdef __SANITIZE_THREAD__
  __tsan_acquire(&HeaderOf(block));
#endif
}

void RaisePeak(std::atomic<int64_t>& peak, int64_t bytes) {
  int64_t known = peak.load(std::memory_order_relaxed);
  while (bytes > known && !peak.compare_exchange_weak(known, bytes, std::memory_order_relaxed)) {
  }
}

void AddToProcess(int64_t bytes) {
  const int64_t now = process_bytes.fetch_add(bytes, std::memory_order_relaxed) + bytes;
  RaisePeak(process_peak, now);
  NoteHeapChange(now, std::abs(bytes));
}

void ReportWhenThreadEnds() {
  static const pthread_key_t kKey = [] {
    pthread_key_t key{};
    pthread_key_create(&key, [](void*) {
      this_thread.ended = true;
      this_thread.most_unreported = 0;
      AddToProcess(std::exchange(this_thread.unreported_to_process, 0));
    });
    return key;
  }();
  pthread_setspecific(kKey, &this_thread);
  this_thread.most_unreported = kMostUnreported;
}

[[gnu::noinline]] void ReportAll() {
  if (this_thread.most_unreported == 0 && !this_thread.ended) ReportWhenThreadEnds();
  AddToProcess(std::exchange(this_thread.unreported_to_process, 0));
  Report();
}

[[gnu::always_inline]] inline void Charge(int64_t bytes) {
  Thread& thread = this_thread;
  thread.unreported_to_account += bytes;
  thread.unreported_to_process += bytes;
  if (std::max(thread.unreported_to_account, thread.unreported_to_process) > thread.most_unreported)
      [[unlikely]]
    ReportAll();
}

[[gnu::always_inline]] inline void Credit(Account* account, int64_t bytes) {
  Thread& thread = this_thread;
  if (account == thread.account) {
    thread.unreported_to_account -= bytes;
  } else if (account != nullptr) {
    account->Add(-bytes);
  }
  thread.unreported_to_process -= bytes;
  if (thread.unreported_to_process < -thread.most_unreported) [[unlikely]]
    ReportAll();
}

[[gnu::noinline]] void* AllocateAligned(size_t bytes, size_t alignment) {
  if (bytes >> (Header::kFormShift - 1) != 0) return nullptr;
  if (MemoryPool* pool = this_thread.pool; pool != nullptr && !this_thread.arbitrating) {
    ReportAll();
    if (void* block = pool->Announce(bytes)) {
      HeaderOf(block) = {nullptr, Header::kOnDisk << Header::kFormShift};
      return block;
    }
  }
  const size_t size = bytes + alignment;
  void* start = nullptr;
  if (posix_memalign(&start, alignment, size) != 0) return nullptr;
  void* const block = static_cast<char*>(start) + alignment;
  HeaderOf(block) = {this_thread.account, size | static_cast<uint64_t>(std::countr_zero(alignment))
                                                     << Header::kFormShift};
  Charge(size);
  return HandedOut(block);
}

[[gnu::always_inline]] inline void* Allocate(size_t bytes) {
  if (bytes >= kLarge) [[unlikely]]
    return AllocateAligned(bytes, kCacheLine);
  const size_t size = (bytes + 2 * sizeof(Header) - 1) & ~(sizeof(Header) - 1);
  auto* const header = static_cast<Header*>(std::malloc(bytes + sizeof(Header)));
  if (header == nullptr) [[unlikely]]
    return nullptr;
  *header = {this_thread.account, size};
  Charge(size);
  return HandedOut(header + 1);
}

void* Allocate(size_t bytes, std::align_val_t alignment) {
  return AllocateAligned(bytes, std::max(kCacheLine, static_cast<size_t>(alignment)));
}

[[gnu::noinline]] void FreeAligned(void* block) {
  const Header header = HeaderOf(block);
  if (header.form() == Header::kOnDisk) return UnmapBlock(block);
  Credit(header.account, header.size());
  ReleasePagesIfShort(block, header.size() - header.offset());
  std::free(static_cast<char*>(block) - header.offset());
}

[[gnu::always_inline]] inline void Free(void* block) {
  if (block == nullptr) return;
  TakeBack(block);
  Header& header = HeaderOf(block);
  if (header.form() != Header::kPlain) [[unlikely]]
    return FreeAligned(block);
  Credit(header.account, header.size_and_form);
  std::free(&header);
}

void* OrThrow(void* block) {
  if (block == nullptr) [[unlikely]]
    throw std::bad_alloc();
  return block;
}

}  // namespace

void Account::Add(int64_t bytes) {
  for (Account* account = this; account != nullptr;)
    std::exchange(account, account->parent_)->AddToOwn(bytes);
}

void Account::AddToOwn(int64_t bytes) {
  const int64_t now = bytes_.fetch_add(bytes, std::memory_order_release) + bytes;
  if (bytes > 0) return RaisePeak(peak_, now - kOpen);
  if (now == 0 && bytes_.load(std::memory_order_acquire) == 0) delete this;
}

uint64_t Account::bytes() const {
  return std::max<int64_t>(0, bytes_.load(std::memory_order_relaxed) - kOpen);
}

void Report() {
  Thread& thread = this_thread;
  const int64_t bytes = std::exchange(thread.unreported_to_account, 0);
  if (thread.account == nullptr || bytes == 0) return;
  thread.account->Add(bytes);
  if (bytes > 0 && !thread.arbitrating) thread.pool->Enforce(0);
}

int64_t ProcessBytes() { return process_bytes.load(std::memory_order_relaxed); }
int64_t ProcessPeakBytes() { return process_peak.load(std::memory_order_relaxed); }

void AddForeign(Account* account, int64_t bytes) {
  AddToProcess(bytes);
  if (account != nullptr) account->Add(bytes);
}

void Adopt(void* block) {
  Header& header = HeaderOf(block);
  if (header.account != nullptr || header.form() == Header::kOnDisk) return;
  header.account = this_thread.account;
  this_thread.unreported_to_account += header.size();
}

bool IsOnDisk(const void* block) {
  return static_cast<const Header*>(block)[-1].form() == Header::kOnDisk;
}

size_t UsableBytes(void* block) {
  const size_t offset = HeaderOf(block).offset();
  return malloc_usable_size(static_cast<char*>(block) - offset) - offset;
}

}  // namespace etesian::heap

using etesian::heap::Allocate;
using etesian::heap::Free;
using etesian::heap::OrThrow;
using std::align_val_t;
using std::nothrow_t;

// Every form is replaced, as the allocator and the sanitizers define them all too.
// clang-format off
void* operator new(size_t bytes) { return OrThrow(Allocate(bytes)); }
void* operator new[](size_t bytes) { return OrThrow(Allocate(bytes)); }
void* operator new(size_t bytes, align_val_t to) { return OrThrow(Allocate(bytes, to)); }
void* operator new[](size_t bytes, align_val_t to) { return OrThrow(Allocate(bytes, to)); }
void* operator new(size_t bytes, const nothrow_t&) noexcept { return Allocate(bytes); }
void* operator new[](size_t bytes, const nothrow_t&) noexcept { return Allocate(bytes); }
void* operator new(size_t bytes, align_val_t to, const nothrow_t&) noexcept {
  return Allocate(bytes, to);
}
void* operator new[](size_t bytes, align_val_t to, const nothrow_t&) noexcept {
  return Allocate(bytes, to);
}
void operator delete(void* block) noexcept { Free(block); }
void operator delete[](void* block) noexcept { Free(block); }
void operator delete(void* block, size_t) noexcept { Free(block); }
void operator delete[](void* block, size_t) noexcept { Free(block); }
void operator delete(void* block, align_val_t) noexcept { Free(block); }
void operator delete[](void* block, align_val_t) noexcept { Free(block); }
void operator delete(void* block, size_t, align_val_t) noexcept { Free(block); }
void operator delete[](void* block, size_t, align_val_t) noexcept { Free(block); }
void operator delete(void* block, const nothrow_t&) noexcept { Free(block); }
void operator delete[](void* block, const nothrow_t&) noexcept { Free(block); }
void operator delete(void* block, align_val_t, const nothrow_t&) noexcept { Free(block); }
void operator delete[](void* block, align_val_t, const nothrow_t&) noexcept { Free(block); }
// clang-format on
