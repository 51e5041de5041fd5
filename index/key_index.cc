#include "index/key_index.h"

#include <algorithm>

namespace etesian {

KeyIndex::KeyIndex(std::span<const Id> ascending)
    : keys_(ascending.size(), [&](size_t i) { return ascending[i]; }) {
  for (auto begin = ascending.begin(); begin != ascending.end();) {
    const auto end = std::partition_point(begin, ascending.end(),
                                          [&](Id id) { return id.kind() == begin->kind(); });
    AddTable({begin, end}, begin - ascending.begin());
    begin = end;
  }
  cells_.shrink_to_fit();
}

void KeyIndex::AddTable(std::span<const Id> keys, uint32_t first_position) {
  Table& table = tables_[static_cast<size_t>(keys[0].kind())];
  table.least = keys.front().bits();
  table.span = keys.back().bits() - table.least + 1;
  table.first_cell = cells_.size();
  table.bitmap = table.span / 64 <= keys.size();
  table.shift = 5;
  while (!table.bitmap && (table.span >> table.shift) > keys.size() / 2) ++table.shift;

  cells_.resize(table.first_cell + ((table.span - 1) >> table.shift) + 1);
  for (size_t i = 0; i < keys.size(); ++i) {
    const uint64_t offset = keys[i].bits() - table.least;
    Cell& cell = cells_[table.first_cell + (offset >> table.shift)];
    if (cell.members == 0) cell.position = first_position + i;
    cell.members += table.bitmap ? uint32_t{1} << (offset & 31) : 1;
  }
}

}  // namespace etesian
