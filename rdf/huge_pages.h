#pragma once

#include <cstddef>
#include <vector>

namespace etesian {

// Asks the kernel to back memory that has not been touched yet with huge pages. Random reads of a
// large array otherwise spend much of their time on translating addresses.
void AdviseHugePages(void* start, size_t bytes);

// Gives an empty vector room for `count` elements, on huge pages if that is enough to fill some.
template <typename T>
void ReserveHuge(size_t count, std::vector<T>* vector) {
  vector->reserve(count);
  AdviseHugePages(vector->data(), count * sizeof(T));
}

}  // namespace etesian
