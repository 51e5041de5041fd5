#pragma once

#include <atomic>
#include <compare>
#include <cstdint>
#include <memory>
#include <span>
#include <string_view>
#include <vector>

#include "absl/status/status.h"
#include "exec/operators/operator.h"
#include "exec/rows/row_buffer.h"

namespace etesian {

// The rows of each large bucket of a join's table, in order of their value in a Band. A probe then
// finds by binary search the few that can pass. Thread-safe once it is ready.
class BandIndex {
 public:
  using Span = RowBuffer::Span;

  // `band` outlives the index. `columns` are those of `table`.
  BandIndex(const Band& band, std::shared_ptr<const RowBuffer> table, Columns columns,
            const SiteContext& context);

  // Called once, when the table is sealed.
  absl::Status Build();
  bool ready() const { return ready_.load(std::memory_order_acquire); }

  // Replaces each row's bucket by the places in it that lie within the row's bounds.
  absl::Status Narrow(const Batch& left, Columns columns, std::span<Span> buckets) const;

  // Replaces places by the positions of their rows in the table.
  void ToPositions(std::span<uint32_t> places) const;

 private:
  // Never contradicts "<" or "=", but may take different values for equal.
  struct Key {
    enum class Kind : uint8_t {
      kUnbound,
      kNumber,
      kDateTime,
      kDate,
      kTime,
      kBoolean,
      kString,
      kOther
    };

    Kind kind = Kind::kUnbound;
    double number = 0;
    std::string_view text;

    friend auto operator<=>(const Key&, const Key&) = default;
  };

  static Key KeyOf(const TermView& term, bool* is_float);
  // Moves one end of `bucket` to the bound that `terms` give for `row`.
  void Apply(const Band::Bound& bound, std::span<const TermColumn> terms, size_t row, bool upper,
             Span* bucket) const;

  const Band& band_;
  const std::shared_ptr<const RowBuffer> table_;
  const int column_;
  const SiteContext& context_;
  std::atomic<bool> ready_ = false;

  // By place. Empty if no bucket is large.
  std::vector<uint32_t> positions_;
  std::vector<Key> keys_;
  TextArena texts_;
  bool has_floats_ = false;
};

}  // namespace etesian
