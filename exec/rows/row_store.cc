#include "exec/rows/row_store.h"

#include <memory>
#include <utility>

#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {

class RowStore::Writer final : public Sink {
 public:
  explicit Writer(RowStore& store) : store_(store), all_(AllColumns(store.width_)) {}

  void Put(const Batch& batch) override {
    MakeRoom(all_.size(), batch.rows(), &gathered_);
    AppendRange(batch, all_, 0, batch.rows(), &gathered_);
    if (gathered_.rows() >= store_.piece_rows_) Flush();
  }

  void Flush() override {
    if (gathered_.rows() > 0) store_.Add(gathered_);
    gathered_.set_rows(0);
  }

 private:
  RowStore& store_;
  const ColumnMap all_;
  Batch gathered_;
};

std::unique_ptr<Sink> RowStore::OpenSink() { return std::make_unique<Writer>(*this); }

// Once some pieces are on disk the rest follow, which leaves the memory to their readers.
void RowStore::Add(const Batch& batch) {
  PagedRows::Narrow piece(batch);
  const MutexLock lock(mutex_);
  if (failed_) return;
  added_.Add(std::move(piece));
  if (added_.any_on_disk() || ShouldSpill(added_.bytes_in_memory())) failure_ = added_.Spill(file_);
  if (!failure_.ok()) failed_ = true;
}

absl::Status RowStore::Complete() {
  const MutexLock lock(mutex_);
  RETURN_IF_ERROR(failure_);
  pieces_ = std::move(added_);
  complete_.store(true, std::memory_order_release);
  return absl::OkStatus();
}

}  // namespace etesian
