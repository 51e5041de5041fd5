#pragma once

#include <chrono>
#include <cstddef>
#include <cstdint>

// When freed memory goes back to the system. Taking it from there again can cost a query more than
// its work, so a busy server keeps it. But the allocator looks at its clock only when it is called,
// and a thread's memory can be released by that thread alone, so each must do so before it sleeps
// for long. In a program without mimalloc, these do nothing.

namespace etesian {

// How long freed memory is kept, and so how long a thread waits for work before it releases its
// own.
inline constexpr std::chrono::seconds kFreedMemoryKept{1};

// Begins to keep freed memory. Without this, it is kept for a few milliseconds.
void KeepFreedMemory();

// Keeps no more of it than a small share of `limit`. Beyond that, memory goes back to the system as
// it is freed. `live_bytes` are those of the heap now.
void BoundFreedMemory(uint64_t limit, int64_t live_bytes);

// For operator new and delete. The heap has grown or shrunk by `change`, to `live_bytes`.
void NoteHeapChange(int64_t live_bytes, uint64_t change);
// Releases the pages of a block that is about to be freed, if too much is being kept.
void ReleasePagesIfShort(void* block, size_t bytes);

// The resident size of this process.
uint64_t ResidentBytes();

// Releases the calling thread's free memory, and leaves what is in use to whichever thread needs
// it.
void ReleaseThreadMemory();

// For a thread that heartbeats never let sleep for long: as ReleaseThreadMemory, if the process has
// fallen idle since the last call.
void ReleaseThreadMemoryIfAsked();

// For the main thread, once in each kFreedMemoryKept. When the process has been busy and no longer
// is, it asks the threads above, and releases the free memory that belongs to no thread.
void ReleaseMemoryIfIdle();

}  // namespace etesian
