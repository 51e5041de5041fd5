#include "runtime/memory/mapped_blocks.h"

#include <sys/mman.h>
#include <unistd.h>

#include <map>
#include <span>
#include <utility>

#include "runtime/memory/arbiter.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

struct MappedBlock {
  std::unique_ptr<SpillFile> file;
  std::span<char> pages;
};

struct MappedBlocks {
  // It is never destroyed, as blocks may be freed after main.
  static MappedBlocks& All() {
    static MappedBlocks& all = *new MappedBlocks;
    return all;
  }

  Mutex mutex;
  std::map<void*, MappedBlock> by_start ABSL_GUARDED_BY(mutex);
  std::map<void*, size_t> files ABSL_GUARDED_BY(mutex);
};

}  // namespace

absl::StatusOr<void*> MapBlock(std::unique_ptr<SpillFile> file, size_t bytes) {
  const size_t page = sysconf(_SC_PAGESIZE);
  ASSIGN_OR_RETURN(const std::span<char> pages, file->Map(page + bytes));
  void* const block = pages.data() + page;
  MappedBlocks& all = MappedBlocks::All();
  const MutexLock lock(all.mutex);
  all.by_start[block] = {std::move(file), pages};
  return block;
}

void UnmapBlock(void* block) {
  MappedBlocks& all = MappedBlocks::All();
  decltype(all.by_start)::node_type freed_after_the_lock;
  const MutexLock lock(all.mutex);
  freed_after_the_lock = all.by_start.extract(block);
}

bool AnyBlockIsMapped() {
  MappedBlocks& all = MappedBlocks::All();
  const MutexLock lock(all.mutex);
  return !all.by_start.empty();
}

std::shared_ptr<void> EvictWithBlocks(void* start, size_t bytes) {
  MappedBlocks& all = MappedBlocks::All();
  {
    const ArbitratingScope arbitrating;
    const MutexLock lock(all.mutex);
    all.files[start] = bytes;
  }
  return {start, [&all](void* gone) {
            const ArbitratingScope arbitrating;
            const MutexLock lock(all.mutex);
            all.files.erase(gone);
          }};
}

void EvictMappedBlocks() {
  MappedBlocks& all = MappedBlocks::All();
  const MutexLock lock(all.mutex);
  for (const auto& [start, block] : all.by_start)
    madvise(block.pages.data(), block.pages.size(), MADV_DONTNEED);
  for (const auto& [start, bytes] : all.files) madvise(start, bytes, MADV_DONTNEED);
}

}  // namespace etesian
