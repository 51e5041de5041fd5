#include "index/key_index.h"

#include <algorithm>

#include "runtime/memory/huge_pages.h"

namespace etesian {

KeyIndex::KeyIndex(std::span<const Id> ascending) : keys_(ascending) {
  for (auto begin = ascending.begin(); begin != ascending.end();) {
    const auto end = std::partition_point(begin, ascending.end(),
                                          [&](Id id) { return id.kind() == begin->kind(); });
    AddTable({begin, end}, begin - ascending.begin());
    begin = end;
  }
  cells_.shrink_to_fit();
  ReleaseSlack(cells_.data(), cells_.capacity() * sizeof(Cell));
}

void KeyIndex::FindAll(std::span<const Id> ids, uint32_t* out) const {
  constexpr size_t kAhead = 16;
  if (size() > 0 && keys_[0].kind() == keys_[size() - 1].kind()) {
    const Table& table = tables_[static_cast<size_t>(keys_[0].kind())];
    if (table.bitmap) return RankAll(cells_.data(), table.least, table.span, ids, out);
  }
  for (size_t i = 0; i < ids.size(); ++i) {
    if (i + kAhead < ids.size()) Prefetch(ids[i + kAhead]);
    out[i] = i > 0 && ids[i] == ids[i - 1] ? out[i - 1] : Find(ids[i]);
  }
}

void KeyIndex::AddTable(std::span<const Id> keys, uint32_t first_position) {
  Table& table = tables_[static_cast<size_t>(keys[0].kind())];
  table.least = keys.front().bits();
  table.span = keys.back().bits() - table.least + 1;
  table.first_cell = cells_.size();
  table.bitmap = table.span / 128 <= keys.size();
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
