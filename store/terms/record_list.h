#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <cstddef>
#include <cstdint>
#include <memory>

#include "rdf/text_arena.h"
#include "runtime/stable_array.h"

namespace etesian {

// The record of each position of one of a dictionary's lists, or null where there is a hole. A page
// of nothing but holes takes no memory. One thread may add records while others read.
class RecordList {
 public:
  static constexpr uint64_t kPageSize = 512;
  static constexpr uint8_t kOtherType = UINT8_MAX;

  uint64_t end() const { return end_.load(std::memory_order_acquire); }

  // These three require position < end().
  const char* operator[](uint64_t position) const {
    return pages_[position / kPageSize]->records[position % kPageSize];
  }
  // The number of the record's literal type, or kOtherType if that is not less.
  uint8_t TypeAt(uint64_t position) const {
    return pages_[position / kPageSize]->types[position % kPageSize];
  }
  bool IsInEmptyPage(uint64_t position) const { return pages_[position / kPageSize] == Holes(); }

  // Pages come from `arena`. To fill a hole, nobody may be reading.
  void Set(uint64_t position, const char* record, uint64_t type, TextArena* arena) {
    Page& page = PageOf(position, arena);
    page.records[position % kPageSize] = record;
    page.types[position % kPageSize] = std::min<uint64_t>(type, kOtherType);
    if (position >= end()) end_.store(position + 1, std::memory_order_release);
  }

  // Adds holes. The last page is made at once, so that appending changes none that is being read.
  void ExtendTo(uint64_t end, TextArena* arena) {
    if (end > this->end()) Set(end - 1, nullptr, 0, arena);
  }

  // Nobody may be reading the records that go.
  void Truncate(uint64_t end) {
    if (end >= this->end()) return;
    pages_.Truncate((end + kPageSize - 1) / kPageSize);
    if (end % kPageSize != 0) {
      auto& last = pages_[end / kPageSize]->records;
      std::fill(last.begin() + end % kPageSize, last.end(), nullptr);
    }
    end_.store(end, std::memory_order_release);
  }

  // Apart from its pages.
  size_t bytes() const { return pages_.size() * sizeof(void*); }

 private:
  struct Page {
    std::array<const char*, kPageSize> records;
    std::array<uint8_t, kPageSize> types;
  };

  static Page* Holes() {
    static constinit Page holes{};
    return &holes;
  }

  Page& PageOf(uint64_t position, TextArena* arena) {
    const uint64_t number = position / kPageSize;
    while (pages_.size() <= number) pages_.Append(Holes());
    if (pages_[number] == Holes()) {
      size_t room = sizeof(Page) + alignof(Page);
      void* place = arena->Allocate(room);
      pages_.Set(number, new (std::align(alignof(Page), sizeof(Page), place, room)) Page{});
    }
    return *pages_[number];
  }

  StableArray<Page*> pages_;
  std::atomic<uint64_t> end_ = 0;
};

}  // namespace etesian
