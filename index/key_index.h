#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "absl/functional/function_ref.h"
#include "index/ascending_ids.h"
#include "rdf/id.h"

namespace etesian {

// A sorted set of stored ids that finds an id's position directly.
//
// Ids of one kind are nearly dense, so each kind has a table over its range of payloads. Where at
// least one in 128 is present, the table is a bitmap with running counts, and a lookup reads one
// word. Otherwise it is a directory that narrows the search to a few keys.
class KeyIndex {
 public:
  static constexpr uint32_t kAbsent = kNoRank;

  KeyIndex() = default;
  explicit KeyIndex(std::span<const Id> ascending);

  uint32_t size() const { return static_cast<uint32_t>(keys_.size()); }
  const AscendingIds& keys() const { return keys_; }
  size_t bytes() const { return keys_.bytes() + cells_.size() * sizeof(Cell); }

  // The position of `id` among the keys, or kAbsent.
  [[gnu::always_inline]] uint32_t Find(Id id) const {
    if (id.local()) return kAbsent;
    const Table& table = tables_[static_cast<size_t>(id.kind())];
    const uint64_t offset = id.bits() - table.least;
    if (offset >= table.span) return kAbsent;
    const Cell cell = cells_[table.first_cell + (offset >> table.shift)];
    if (table.bitmap) {
      const uint32_t bit = uint32_t{1} << (offset & 31);
      return (cell.members & bit) != 0 ? cell.position + CountBits(cell.members & (bit - 1))
                                       : kAbsent;
    }
    const uint32_t end = cell.position + cell.members;
    const uint32_t position = keys_.LowerBound(cell.position, end, id);
    return position < end && keys_[position] == id ? position : kAbsent;
  }

  // As Find for each id. The cache misses of different ids overlap.
  void FindAll(std::span<const Id> ids, uint32_t* out) const;

  // Sets the bit of each member among the 32 ids for each word, from `first` on.
  void MarkMembers(Id first, std::span<uint32_t> words) const;

  // Runs of positions, ascending, that hold every key whose bit is set by `mark`. That is called as
  // MarkMembers is. Runs that lie closer than `least_gap` are joined.
  std::vector<PositionSpan> RunsOf(absl::FunctionRef<void(Id, std::span<uint32_t>)> mark,
                                   uint32_t least_gap) const;

  // Hints that Find(id) will follow. Unless it is inlined first, g++ drops a call that only
  // prefetches.
  [[gnu::always_inline]] void Prefetch(Id id) const {
    if (id.local()) return;
    const Table& table = tables_[static_cast<size_t>(id.kind())];
    const uint64_t offset = id.bits() - table.least;
    if (offset < table.span)
      __builtin_prefetch(&cells_[table.first_cell + (offset >> table.shift)]);
  }

 private:
  // In a directory, `members` is the number of keys.
  using Cell = RankCell;

  struct Table {
    uint64_t least = 0;
    uint64_t span = 0;
    size_t first_cell = 0;
    uint8_t shift = 0;
    bool bitmap = false;
  };

  // Baseline x86-64 has no instruction for this, and std::popcount would be a library call.
  static uint32_t CountBits(uint32_t x) {
    x -= (x >> 1) & 0x55555555;
    x = (x & 0x33333333) + ((x >> 2) & 0x33333333);
    return ((x + (x >> 4)) & 0x0f0f0f0f) * 0x01010101 >> 24;
  }

  void AddTable(std::span<const Id> keys, uint32_t first_position);

  AscendingIds keys_;
  std::array<Table, static_cast<size_t>(IdKind::kLocalBlank)> tables_;
  std::vector<Cell> cells_;
};

}  // namespace etesian
