#include "exec/rows/paged_rows.h"

#include <algorithm>
#include <iterator>
#include <string>
#include <string_view>
#include <utility>

#include "index/packed_ids.h"
#include "runtime/memory/pool.h"
#include "runtime/memory/spill_file.h"
#include "runtime/status_macros.h"

namespace etesian {

absl::StatusOr<std::shared_ptr<SpillFile>> SharedSpillFile::Get() {
  const MutexLock lock(mutex_);
  if (file_ == nullptr) {
    ASSIGN_OR_RETURN(file_, NewSpillFile());
  }
  return file_;
}

// Packs pages as an exchange does, and writes several at a time.
class PagedRows::Writer {
 public:
  explicit Writer(PagedRows& target) : target_(target), written_(target.spilled_.size()) {}

  absl::Status Put(const Batch& rows, size_t begin, size_t end) {
    constexpr size_t kBytesPerWrite = 32 << 10;
    const size_t start = packed_.size();
    for (size_t column = 0; column < rows.width(); ++column)
      PackIds(rows.column(column).subspan(begin, end - begin), &packed_);
    target_.spilled_.push_back({start, packed_.size() - start, end - begin});
    return packed_.size() >= kBytesPerWrite ? Flush() : absl::OkStatus();
  }

  absl::Status Flush() {
    ASSIGN_OR_RETURN(const uint64_t offset, target_.file_->Append(packed_));
    NoteSpilled(packed_.size());
    packed_.clear();
    for (; written_ < target_.spilled_.size(); ++written_)
      target_.spilled_[written_].offset += offset;
    return absl::OkStatus();
  }

 private:
  PagedRows& target_;
  size_t written_;
  std::string packed_;
};

PagedRows::Narrow::Narrow(const Batch& batch) : rows(batch.rows()) {
  columns.reserve(batch.width());
  for (size_t column = 0; column < batch.width(); ++column)
    columns.emplace_back(rows, [ids = batch.data(column)](size_t row) { return ids[row]; });
}

size_t PagedRows::RowsPerPage(size_t width) {
  constexpr size_t kUsualBytes = 256 << 10;
  constexpr size_t kShareOfMemory = 1024;
  constexpr size_t kLeastRows = 16;
  return std::max(kLeastRows, BufferBytes(kUsualBytes, kShareOfMemory) /
                                  (std::max<size_t>(width, 1) * sizeof(Id)));
}

void PagedRows::Add(Batch page) {
  width_ = page.width();
  rows_ += page.rows();
  bytes_ += page.width() * page.capacity() * sizeof(Id) + sizeof page;
  held_.emplace_back(std::move(page));
}

void PagedRows::Add(Narrow page) {
  width_ = page.columns.size();
  rows_ += page.rows;
  bytes_ += sizeof page;
  for (const IdColumn& column : page.columns) bytes_ += column.bytes() + sizeof column;
  held_.emplace_back(std::move(page));
}

void PagedRows::Merge(PagedRows other) {
  if (other.rows_ > 0) width_ = other.width_;
  if (other.file_ != nullptr) file_ = std::move(other.file_);
  rows_ += other.rows_;
  bytes_ += other.bytes_;
  spilled_.insert(spilled_.end(), other.spilled_.begin(), other.spilled_.end());
  std::ranges::move(other.held_, std::back_inserter(held_));
}

absl::Status PagedRows::Spill(SharedSpillFile& file, size_t page_rows) {
  if (held_.empty()) return absl::OkStatus();
  ASSIGN_OR_RETURN(file_, file.Get());
  PagedRows source;
  source.width_ = width_;
  source.held_ = std::exchange(held_, {});
  bytes_ = 0;

  const ColumnMap all = AllColumns(width_);
  Writer writer(*this);
  Batch rows;
  Batch joined;  // Less than a page.
  for (size_t page = 0; page < source.pages(); ++page) {
    RETURN_IF_ERROR(source.Take(page, &rows));
    const size_t full = page_rows != 0 ? page_rows : rows.rows();
    for (size_t begin = 0, end = 0; begin < rows.rows(); begin = end) {
      end = std::min(rows.rows(), begin + full - joined.rows());
      if (end - begin == full) {
        RETURN_IF_ERROR(writer.Put(rows, begin, end));
        continue;
      }
      if (joined.rows() == 0) joined.Reset(width_, full);
      AppendRange(rows, all, begin, end, &joined);
      if (joined.rows() < full) continue;
      RETURN_IF_ERROR(writer.Put(joined, 0, full));
      joined.set_rows(0);
    }
  }
  if (joined.rows() > 0) RETURN_IF_ERROR(writer.Put(joined, 0, joined.rows()));
  return writer.Flush();
}

absl::Status PagedRows::Load(const Extent& extent, Batch* out) const {
  const auto bytes = std::make_unique_for_overwrite<char[]>(extent.bytes);
  RETURN_IF_ERROR(file_->Read(extent.offset, {bytes.get(), extent.bytes}));
  out->Reset(width_, extent.rows);
  out->set_rows(extent.rows);
  std::string_view rest(bytes.get(), extent.bytes);
  for (size_t column = 0; column < width_; ++column) {
    if (!UnpackIds(&rest, {out->data(column), extent.rows}))
      return absl::DataLossError("a spill file is damaged");
  }
  return absl::OkStatus();
}

absl::Status PagedRows::Read(size_t page, const ColumnMap& map, Batch* out) const {
  if (page < spilled_.size()) {
    if (map == AllColumns(width_)) return Load(spilled_[page], out);
    Batch whole;
    RETURN_IF_ERROR(Load(spilled_[page], &whole));
    CopyRange(whole, map, 0, whole.rows(), out);
    return absl::OkStatus();
  }
  const auto& held = held_[page - spilled_.size()];
  if (const auto* batch = std::get_if<Batch>(&held)) {
    CopyRange(*batch, map, 0, batch->rows(), out);
    return absl::OkStatus();
  }
  const auto& narrow = std::get<Narrow>(held);
  out->Reset(map.size(), narrow.rows);
  out->set_rows(narrow.rows);
  for (size_t i = 0; i < map.size(); ++i) {
    if (map[i] == kNoColumn) {
      std::fill_n(out->data(i), narrow.rows, Id::None());
    } else {
      narrow.columns[map[i]].Copy(0, narrow.rows, out->data(i));
    }
  }
  return absl::OkStatus();
}

absl::Status PagedRows::Take(size_t page, Batch* out) {
  if (page < spilled_.size()) return Load(spilled_[page], out);
  auto& held = held_[page - spilled_.size()];
  if (auto* batch = std::get_if<Batch>(&held)) {
    *out = std::move(*batch);
  } else {
    RETURN_IF_ERROR(Read(page, AllColumns(width_), out));
  }
  held = Batch();
  return absl::OkStatus();
}

absl::Status PagedRows::ForEachPage(absl::FunctionRef<absl::Status(const Batch&)> visit) const {
  Batch read;
  for (size_t page = 0; page < pages(); ++page) {
    const Batch* rows =
        page < spilled_.size() ? nullptr : std::get_if<Batch>(&held_[page - spilled_.size()]);
    if (rows == nullptr) RETURN_IF_ERROR(Read(page, AllColumns(width_), &read));
    RETURN_IF_ERROR(visit(rows != nullptr ? *rows : read));
  }
  return absl::OkStatus();
}

}  // namespace etesian
