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

void KeyIndex::MarkMembers(Id first, std::span<uint32_t> words) const {
  const Table& table = tables_[static_cast<size_t>(first.kind())];
  if (!table.bitmap) {
    for (uint32_t at = keys_.LowerBound(0, size(), first); at < size(); ++at) {
      const uint64_t offset = keys_[at].bits() - first.bits();
      if (offset / 32 >= words.size()) return;
      words[offset / 32] |= uint32_t{1} << offset % 32;
    }
    return;
  }
  // An offset that would be negative wraps around, and so lies beyond the cells.
  const auto offset = static_cast<int64_t>(first.bits() - table.least);
  const uint64_t cells = (table.span + 31) / 32;
  const auto members = [&](uint64_t cell) -> uint64_t {
    return cell < cells ? cells_[table.first_cell + cell].members : 0;
  };
  uint64_t cell = offset >> 5;
  for (uint32_t& word : words) {
    word |= (members(cell + 1) << 32 | members(cell)) >> (offset & 31);
    ++cell;
  }
}

std::vector<PositionSpan> KeyIndex::RunsOf(absl::FunctionRef<void(Id, std::span<uint32_t>)> mark,
                                           uint32_t least_gap) const {
  std::vector<PositionSpan> runs;
  const auto add = [&](uint32_t begin, uint32_t end) {
    if (runs.empty() || begin - runs.back().end > least_gap) runs.push_back({begin});
    runs.back().end = end;
  };
  std::array<uint32_t, 512> words;
  for (const Table& table : tables_) {
    if (table.span == 0) continue;
    if (!table.bitmap) {
      add(Find(Id::FromBits(table.least)), Find(Id::FromBits(table.least + table.span - 1)) + 1);
      continue;
    }
    const size_t cells = (table.span + 31) / 32;
    for (size_t begin = 0; begin < cells; begin += words.size()) {
      const size_t count = std::min(words.size(), cells - begin);
      words.fill(0);
      mark(Id::FromBits(table.least + 32 * begin), {words.data(), count});
      for (size_t i = 0; i < count; ++i) {
        const Cell cell = cells_[table.first_cell + begin + i];
        if ((cell.members & words[i]) != 0)
          add(cell.position, cell.position + CountBits(cell.members));
      }
    }
  }
  return runs;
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
