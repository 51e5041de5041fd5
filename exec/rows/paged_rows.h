#pragma once

#include <cstdint>
#include <memory>
#include <variant>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "exec/rows/columns.h"
#include "index/id_column.h"
#include "runtime/mutex.h"

namespace etesian {

class SpillFile;

// One spill file for several PagedRows, made when the first of them needs it. Thread-safe.
class SharedSpillFile {
 public:
  absl::StatusOr<std::shared_ptr<SpillFile>> Get();

 private:
  Mutex mutex_;
  std::shared_ptr<SpillFile> file_ ABSL_GUARDED_BY(mutex_);
};

// A sequence of rows in pages, of which the first are on disk and the rest in memory. Every
// operator that spills does so through one of these. Const calls are thread-safe.
class PagedRows {
 public:
  // Rows at four bytes an id where that will do, for those that are kept long.
  struct Narrow {
    explicit Narrow(const Batch& batch);

    size_t rows;
    std::vector<IdColumn> columns;
  };

  // The rows of a page on disk: few enough that one of each of many collections fits in memory.
  static size_t RowsPerPage(size_t width);

  uint64_t rows() const { return rows_; }
  size_t pages() const { return spilled_.size() + held_.size(); }
  uint64_t bytes_in_memory() const { return bytes_; }
  bool any_on_disk() const { return !spilled_.empty(); }

  // Every page has the same columns, and at least one row.
  void Add(Batch page);
  void Add(Narrow page);

  // Adds the pages of `other`, which has the same file if any. Those on disk come before all in
  // memory.
  void Merge(PagedRows other);

  // Moves the pages in memory to disk, always to the same file. They are joined or cut into pages
  // of `page_rows`, or stay as they are if that is 0.
  absl::Status Spill(SharedSpillFile& file, size_t page_rows = 0);

  // Replaces the content of `out` by the chosen columns of a page.
  absl::Status Read(size_t page, const ColumnMap& map, Batch* out) const;
  // Likewise with all columns, for a page that will not be read again.
  absl::Status Take(size_t page, Batch* out);

  absl::Status ForEachPage(absl::FunctionRef<absl::Status(const Batch&)> visit) const;

 private:
  struct Extent {
    uint64_t offset = 0;
    uint64_t bytes = 0;
    uint64_t rows = 0;
  };
  class Writer;

  absl::Status Load(const Extent& extent, Batch* out) const;

  size_t width_ = 0;
  uint64_t rows_ = 0;
  uint64_t bytes_ = 0;
  std::shared_ptr<SpillFile> file_;
  std::vector<Extent> spilled_;
  std::vector<std::variant<Batch, Narrow>> held_;
};

}  // namespace etesian
