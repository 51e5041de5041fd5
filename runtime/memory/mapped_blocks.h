#pragma once

#include <cstddef>
#include <memory>

#include "absl/status/statusor.h"
#include "runtime/memory/spill_file.h"

// Blocks of the heap that lie in spill files, and that the system pages in and out. Thread-safe.
namespace etesian {

// A block that starts on a page, and has room for a header before it. `file` is empty.
absl::StatusOr<void*> MapBlock(std::unique_ptr<SpillFile> file, size_t bytes);
void UnmapBlock(void* block);

bool AnyBlockIsMapped();

// While the result lives, the pages of a file that is mapped for reading are evicted with theirs.
std::shared_ptr<void> EvictWithBlocks(void* start, size_t bytes);

// Takes their pages out of the process. They keep their content.
void EvictMappedBlocks();

}  // namespace etesian
