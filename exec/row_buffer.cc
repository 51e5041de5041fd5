#include "exec/row_buffer.h"

#include <bit>
#include <utility>

#include "rdf/status_macros.h"

namespace etesian {

void RowBuffer::Append(const Batch& batch) {
  Batch piece;
  CopyRange(batch, AllColumns(width_), 0, batch.rows(), &piece);
  const std::lock_guard lock(mutex_);
  // Sealing holds the rows twice for a time, and a table needs a few words more for each.
  appended_ += piece.rows();
  const size_t words = 2 * width_ + (key_.empty() ? 0 : 3);
  failure_.Update(claim_.Cover(appended_ * words * sizeof(Id) + pieces_.size() * 2 * sizeof piece));
  overflowed_ = !failure_.ok();
  if (failure_.ok()) pieces_.push_back(std::move(piece));
}

absl::Status RowBuffer::Seal() {
  RETURN_IF_ERROR(failure_);
  size_t total = 0;
  for (const Batch& piece : pieces_) total += piece.rows();
  if (total >= (size_t{1} << 31)) {
    return absl::ResourceExhaustedError(
        "an intermediate result has over two billion rows on one node");
  }
  rows_.Reset(width_, total);
  const ColumnMap all = AllColumns(width_);
  for (Batch& piece : pieces_) {
    AppendRange(piece, all, 0, piece.rows(), &rows_);
    piece = Batch();
  }
  starts_ = {0, static_cast<uint32_t>(total)};
  if (!key_.empty()) OrderByBucket();
  sealed_.store(true, std::memory_order_release);
  return absl::OkStatus();
}

void RowBuffer::OrderByBucket() {
  // While the table fits the cache, a sparser one lets more failing probes end at an empty bucket.
  const size_t count = rows_.rows();
  mask_ = std::bit_ceil(count * (count < (1 << 14) ? 4 : 1) + 1) - 1;
  std::vector<uint64_t> buckets;
  HashRows(rows_, key_, &buckets);
  for (uint64_t& bucket : buckets) bucket &= mask_;
  for (const int column : key_) {
    for (size_t row = 0; row < count; ++row) {
      if (!rows_.data(column)[row].bound()) buckets[row] = mask_ + 1;
    }
  }

  // A counting sort: each entry first marks the end of its bucket, and is filled backwards.
  starts_.assign(mask_ + 2, 0);
  for (const uint64_t bucket : buckets) ++starts_[bucket];
  for (size_t bucket = 1; bucket < starts_.size(); ++bucket) starts_[bucket] += starts_[bucket - 1];
  std::vector<uint32_t> order(count);
  for (size_t row = count; row-- > 0;) order[--starts_[buckets[row]]] = row;
  Batch ordered;
  CopyRows(rows_, AllColumns(width_), order, &ordered);
  rows_ = std::move(ordered);
}

}  // namespace etesian
