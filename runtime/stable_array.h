#pragma once

#include <array>
#include <atomic>
#include <bit>
#include <cstddef>
#include <memory>

#include "runtime/memory/huge_pages.h"

namespace etesian {

// An array that grows without moving its elements, in segments that double in size. One thread may
// append while others read the elements whose positions they have learnt.
template <typename T>
class StableArray {
 public:
  size_t size() const { return size_.load(std::memory_order_acquire); }

  const T& operator[](size_t position) const {
    const size_t shifted = position + kFirstSize;
    const size_t top = std::bit_width(shifted) - 1;
    return segments_[top - kFirstBits][shifted - (size_t{1} << top)];
  }

  // Nobody may be reading that element.
  void Set(size_t position, const T& value) { const_cast<T&>((*this)[position]) = value; }

  // Returns the new element's position.
  size_t Append(const T& value) {
    const size_t position = size_.load(std::memory_order_relaxed);
    const size_t shifted = position + kFirstSize;
    const size_t top = std::bit_width(shifted) - 1;
    auto& segment = segments_[top - kFirstBits];
    if (segment == nullptr) {
      segment = std::make_unique_for_overwrite<T[]>(size_t{1} << top);
      AdviseHugePages(segment.get(), sizeof(T) << top);  // NOLINT(bugprone-sizeof-expression)
    }
    segment[shifted - (size_t{1} << top)] = value;
    size_.store(position + 1, std::memory_order_release);
    return position;
  }

  // The next Append overwrites the element at `size`.
  void Rewind(size_t size) { size_.store(size, std::memory_order_release); }

  // Frees the segments that it leaves empty. Nobody may be reading the elements that go.
  void Truncate(size_t size) {
    size_.store(size, std::memory_order_release);
    for (size_t i = 0; i < segments_.size(); ++i) {
      if ((kFirstSize << i) - kFirstSize >= size) segments_[i] = nullptr;
    }
  }

 private:
  static constexpr size_t kFirstBits = 6;
  static constexpr size_t kFirstSize = size_t{1} << kFirstBits;

  std::array<std::unique_ptr<T[]>, 34> segments_;
  std::atomic<size_t> size_ = 0;
};

}  // namespace etesian
