#include "exec/columns.h"

#include <algorithm>
#include <numeric>

namespace etesian {

int PositionOf(Var variable, Columns columns) {
  const auto at = std::find(columns.begin(), columns.end(), variable);
  return at == columns.end() ? kNoColumn : static_cast<int>(at - columns.begin());
}

ColumnMap PositionsOf(Columns wanted, Columns columns) {
  ColumnMap map;
  for (const Var variable : wanted) map.push_back(PositionOf(variable, columns));
  return map;
}

void GatherColumn(const Batch& in, int column, std::span<const uint32_t> rows, Id* out) {
  if (column == kNoColumn) {
    std::fill_n(out, rows.size(), Id::None());
    return;
  }
  const Id* ids = in.data(column);
  for (const uint32_t row : rows) *out++ = ids[row];
}

void AppendRows(const Batch& in, const ColumnMap& map, std::span<const uint32_t> rows, Batch* out) {
  for (size_t i = 0; i < map.size(); ++i)
    GatherColumn(in, map[i], rows, out->data(i) + out->rows());
  out->set_rows(out->rows() + rows.size());
}

void AppendRange(const Batch& in, const ColumnMap& map, size_t begin, size_t end, Batch* out) {
  for (size_t i = 0; i < map.size(); ++i) {
    Id* to = out->data(i) + out->rows();
    if (map[i] == kNoColumn) {
      std::fill_n(to, end - begin, Id::None());
    } else {
      std::copy_n(in.data(map[i]) + begin, end - begin, to);
    }
  }
  out->set_rows(out->rows() + end - begin);
}

void CopyRows(const Batch& in, const ColumnMap& map, std::span<const uint32_t> rows, Batch* out) {
  out->Reset(map.size(), rows.size());
  AppendRows(in, map, rows, out);
}

void CopyRange(const Batch& in, const ColumnMap& map, size_t begin, size_t end, Batch* out) {
  out->Reset(map.size(), end - begin);
  AppendRange(in, map, begin, end, out);
}

ColumnMap AllColumns(size_t width) {
  ColumnMap map(width);
  std::iota(map.begin(), map.end(), 0);
  return map;
}

void MakeRoom(size_t width, size_t rows, Batch* batch) {
  if (batch->width() == width && batch->rows() + rows <= batch->capacity()) return;
  Batch larger(width, 3 * batch->rows() + rows);
  if (batch->rows() > 0) AppendRange(*batch, AllColumns(width), 0, batch->rows(), &larger);
  *batch = std::move(larger);
}

void HashRows(const Batch& batch, const ColumnMap& key, std::vector<uint64_t>* hashes) {
  hashes->assign(batch.rows(), 0);
  for (const int column : key) {
    if (column == kNoColumn) continue;
    uint64_t* hash = hashes->data();
    for (const Id id : batch.column(column)) {
      *hash = HashStep(*hash, id);
      ++hash;
    }
  }
}

}  // namespace etesian
