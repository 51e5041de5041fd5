#include "runtime/memory/allocator.h"

#include <fcntl.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <cstdint>
#include <cstdlib>
#include <ctime>
#include <thread>
#include <utility>

#include "mimalloc.h"
#include "runtime/memory/huge_pages.h"

#pragma weak mi_collect
#pragma weak mi_option_set
#pragma weak mi_thread_done
#pragma weak mi_thread_init

namespace etesian {

namespace {

std::atomic<uint32_t> times_asked = 0;

std::atomic<int64_t> memory_limit = 0;
std::atomic<int64_t> most_unaccounted = 0;  // Of resident memory that is not in live blocks.
std::atomic<uint64_t> changed_since_look = 0;
std::atomic<bool> releasing_at_once = false;
std::atomic<long> usual_delay_ms = 25;

struct Resident {
  int64_t all = 0;
  int64_t without_files = 0;
};

// It allocates nothing.
Resident ReadResident() {
  static const int kStatm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
  std::array<char, 128> text{};
  if (pread(kStatm, text.data(), text.size() - 1, 0) <= 0) return {};
  char* next = text.data();
  std::array<int64_t, 3> pages{};  // Mapped, resident, and resident from files.
  for (int64_t& count : pages) count = std::strtoll(next, &next, 10);
  const int64_t page = sysconf(_SC_PAGESIZE);
  return {pages[1] * page, (pages[1] - pages[2]) * page};
}

void SetDelays(bool at_once) {
  constexpr long kSegmentDelayMs = 500;
  mi_option_set(mi_option_decommit_delay, at_once ? 0 : usual_delay_ms.load());
  mi_option_set(mi_option_segment_decommit_delay, at_once ? 0 : kSegmentDelayMs);
}

}  // namespace

void KeepFreedMemory() {
  if (mi_option_set == nullptr) return;
  usual_delay_ms = std::chrono::milliseconds(kFreedMemoryKept).count();
  SetDelays(releasing_at_once);
  mi_option_set(mi_option_abandoned_page_decommit, 1);
}

void BoundFreedMemory(uint64_t limit, int64_t live_bytes) {
  constexpr int64_t kForStacksAndLibraries = 8 << 20;
  if (mi_option_set == nullptr) return;
  most_unaccounted =
      ReadResident().without_files - live_bytes + kForStacksAndLibraries + limit / 16;
  memory_limit = limit;
}

void NoteHeapChange(int64_t live_bytes, uint64_t change) {
  const int64_t limit = memory_limit.load(std::memory_order_relaxed);
  const uint64_t between_looks = std::max<int64_t>(limit / 64, 1 << 20);
  if (limit == 0 ||
      changed_since_look.fetch_add(change, std::memory_order_relaxed) + change < between_looks)
    return;
  changed_since_look.store(0, std::memory_order_relaxed);
  // Blocks that have not been touched yet can hide what is kept, so a full process keeps nothing.
  const int64_t resident = ReadResident().without_files;
  const bool at_once = resident - live_bytes > most_unaccounted || resident > limit;
  if (releasing_at_once.exchange(at_once, std::memory_order_relaxed) != at_once) SetDelays(at_once);
}

// The allocator would wait for the thread that made the block, which may be asleep.
void ReleasePagesIfShort(void* block, size_t bytes) {
  if (releasing_at_once.load(std::memory_order_relaxed)) ReleasePages(block, bytes);
}

uint64_t ResidentBytes() { return ReadResident().all; }

// Collecting would leave what is not yet due. The thread gets a new heap when it next allocates.
void ReleaseThreadMemory() {
  if (mi_thread_done != nullptr) mi_thread_done();
}

void ReleaseThreadMemoryIfAsked() {
  thread_local uint32_t answered = 0;
  const uint32_t asked = times_asked.load(std::memory_order_relaxed);
  if (std::exchange(answered, asked) != asked) ReleaseThreadMemory();
}

void ReleaseMemoryIfIdle() {
  static std::clock_t used = 0;
  static std::clock_t used_when_asked = 0;
  static int rounds_left = 0;
  const std::clock_t now = std::clock();
  const bool idle = now - std::exchange(used, now) < CLOCKS_PER_SEC / 10;
  if (!idle || mi_collect == nullptr) return;
  if (now - used_when_asked > CLOCKS_PER_SEC / 10) {
    used_when_asked = now;
    ++times_asked;
    rounds_left = 3;  // By then every thread has answered.
  }
  if (rounds_left == 0) return;
  --rounds_left;
  // This needs a thread that ends here. The main thread, or one of the pool, would adopt the memory
  // instead of releasing it.
  std::thread([] {
    mi_thread_init();
    mi_collect(/*force=*/true);
  }).join();
}

}  // namespace etesian
