#pragma once

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "rdf/id.h"
#include "runtime/memory/heap.h"
#include "runtime/memory/huge_pages.h"

namespace etesian {

// Some rows, as columns of ids. The plan says which variable each column holds. There may be rows
// and no columns.
class Batch {
 public:
  Batch() = default;
  Batch(size_t width, size_t capacity) { Reset(width, capacity); }

  // Empties the batch and makes room, reusing its memory where that suffices.
  void Reset(size_t width, size_t capacity) {
    if (ids_ == nullptr || width * capacity > allocated_) {
      allocated_ = width * capacity;
      ids_ = std::make_unique_for_overwrite<Id[]>(allocated_);
      if (allocated_ > (1 << 19)) AdviseHugePages(ids_.get(), allocated_ * sizeof(Id));
    }
    width_ = width;
    capacity_ = capacity;
    rows_ = 0;
  }

  size_t width() const { return width_; }
  size_t capacity() const { return capacity_; }
  size_t rows() const { return rows_; }
  void set_rows(size_t rows) { rows_ = rows; }

  // The start of a column, which has room for capacity() ids.
  Id* data(size_t column) { return ids_.get() + column * capacity_; }
  const Id* data(size_t column) const { return ids_.get() + column * capacity_; }

  // Charges a batch that was made outside any memory pool to that of the calling thread.
  void Adopt() const {
    if (ids_ != nullptr) heap::Adopt(ids_.get());
  }

  std::span<const Id> column(size_t column) const { return {data(column), rows_}; }

 private:
  std::unique_ptr<Id[]> ids_;
  size_t allocated_ = 0;
  size_t width_ = 0;
  size_t capacity_ = 0;
  size_t rows_ = 0;
};

}  // namespace etesian
