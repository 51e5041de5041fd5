#pragma once

#include <cstddef>
#include <span>
#include <vector>

namespace etesian {

// Asks the kernel to back a block from operator new, which has not been touched yet, with huge
// pages. Random reads of a large array otherwise spend much of their time on translating addresses.
void AdviseHugePages(void* block, size_t bytes);

// Gives an empty vector room for `count` elements, on huge pages if that is enough to fill some.
template <typename T>
void ReserveHuge(size_t count, std::vector<T>* vector) {
  vector->reserve(count);
  AdviseHugePages(vector->data(), count * sizeof(T));
}

// Gives back the whole pages within some memory, whose content is then lost.
void ReleasePages(void* start, size_t bytes);

// Gives back the pages that the allocator has added to a block of `bytes` by rounding its size up.
// They may be resident from an earlier use, and can be a third of the block.
void ReleaseSlack(void* block, size_t bytes);

// Gives an empty vector `count` zeros, for an array that will be kept for long and never grow.
template <typename T>
void ResizeLasting(size_t count, std::vector<T>* vector) {
  ReserveHuge(count, vector);
  ReleaseSlack(vector->data(), vector->capacity() * sizeof(T));
  vector->resize(count);
}

// Has the kernel provide the pages of `memory` now, rather than when they are first written. It
// changes no byte, so other threads may be using them.
void Populate(std::span<char> memory);

}  // namespace etesian
