#pragma once

#include <cstdint>
#include <vector>

#include "exec/rows/columns.h"
#include "plan/operations.h"

namespace etesian {

// Notes which rows of a left batch have found a match, for the joins whose result depends on it.
class MatchFlags {
 public:
  MatchFlags(JoinKind kind, Var mark, Columns left, Columns out)
      : kind_(kind),
        map_(PositionsOf(out, left)),
        mark_column_(kind == JoinKind::kMark ? PositionOf(mark, out) : kNoColumn) {}

  // Whether the join outputs the matching pairs. If not, a row's first match is enough.
  bool outputs_pairs() const { return GivesPairs(kind_); }

  void Begin(size_t rows) { found_.assign(rows, 0); }
  void Note(size_t row) { found_[row] = 1; }
  void NoteWhether(size_t row, bool found) { found_[row] = found ? 1 : 0; }
  // In the place of Begin, and of a note for each row.
  template <typename IsFound>
  void NoteAll(size_t rows, IsFound is_found) {
    found_.resize(rows);
    uint8_t* const found = found_.data();
    for (size_t row = 0; row < rows; ++row) found[row] = is_found(row) ? 1 : 0;
  }

  bool Has(size_t row) const { return found_[row] != 0; }

  // Once every match is noted, writes the join's other rows: unmatched, filtered or marked.
  void Conclude(const Batch& left, Batch* out) {
    const size_t rows = left.rows();
    const uint8_t* const found = found_.data();
    uint32_t matched = 0;
    for (size_t row = 0; row < rows; ++row) matched += found[row];
    const uint8_t wanted = kind_ == JoinKind::kSemi ? 1 : 0;
    const size_t kept = kind_ == JoinKind::kMark ? rows : wanted == 1 ? matched : rows - matched;
    if (kept == rows || kept == 0 || map_.empty()) {
      CopyRange(left, map_, 0, kept, out);
    } else {
      rows_.resize(rows);
      uint32_t* next = rows_.data();
      for (uint32_t row = 0; row < rows; ++row) {
        *next = row;
        next += found[row] == wanted ? 1 : 0;
      }
      CopyRows(left, map_, {rows_.data(), kept}, out);
    }
    if (mark_column_ == kNoColumn) return;
    for (size_t row = 0; row < kept; ++row) out->data(mark_column_)[row] = Id::Boolean(Has(row));
  }

 private:
  JoinKind kind_;
  ColumnMap map_;
  int mark_column_;
  std::vector<uint8_t> found_;
  std::vector<uint32_t> rows_;
};

}  // namespace etesian
