#include "rdf/huge_pages.h"

#include <sys/mman.h>

#include <memory>

namespace etesian {

void AdviseHugePages(void* start, size_t bytes) {
  constexpr size_t kHugePage = 2 << 20;
  if (std::align(kHugePage, kHugePage, start, bytes) == nullptr) return;
  // It is only advice, and a kernel without huge pages may refuse it.
  madvise(start, bytes / kHugePage * kHugePage, MADV_HUGEPAGE);
}

}  // namespace etesian
