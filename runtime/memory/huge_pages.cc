#include "runtime/memory/huge_pages.h"

#include <sys/mman.h>
#include <unistd.h>

#include <memory>

#include "runtime/memory/heap.h"

namespace etesian {

void AdviseHugePages(void* block, size_t bytes) {
  constexpr size_t kHugePage = 2 << 20;
  if (bytes < kHugePage || heap::IsOnDisk(block)) return;
  if (std::align(kHugePage, kHugePage, block, bytes) == nullptr) return;
  // It is only advice, and a kernel without huge pages may refuse it.
  madvise(block, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
}

void ReleasePages(void* start, size_t bytes) {
  const size_t page = sysconf(_SC_PAGESIZE);
  if (std::align(page, page, start, bytes) != nullptr)
    madvise(start, bytes / page * page, MADV_DONTNEED);
}

void ReleaseSlack(void* block, size_t bytes) {
  constexpr size_t kLeastBlock = 128 << 10;
  if (bytes < kLeastBlock || heap::IsOnDisk(block)) return;
  ReleasePages(static_cast<char*>(block) + bytes, heap::UsableBytes(block) - bytes);
}

void Populate(std::span<char> memory) {
  const size_t page = sysconf(_SC_PAGESIZE);
  void* start = memory.data();
  size_t bytes = memory.size();
  // Older kernels refuse it.
  if (std::align(page, page, start, bytes) != nullptr) madvise(start, bytes, MADV_POPULATE_WRITE);
}

}  // namespace etesian
