#include "exec/rows/row_buffer.h"

#include <algorithm>
#include <array>
#include <bit>
#include <numeric>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "runtime/memory/huge_pages.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"
#include "runtime/task_group.h"

namespace etesian {

bool RowBuffer::Add(const Batch& batch, bool may_spill) {
  if (batch.rows() == 0 || overflowed_) return true;
  Batch piece;
  CopyRange(batch, AllColumns(width_), 0, batch.rows(), &piece);
  const MutexLock lock(mutex_);
  if (overflowed_) return true;
  // Sealing holds the rows twice for a time, and a table needs two more words for each.
  const uint64_t to_seal =
      (pieces_.rows() + piece.rows()) * (width_ + (key_.empty() ? 0 : 2)) * sizeof(Id);
  const bool fits = !pieces_.any_on_disk() && for_sealing_.Try(pieces_.bytes_in_memory(), to_seal);
  if (!fits && !may_spill) return false;
  pieces_.Add(std::move(piece));
  if (fits) return true;
  const size_t page_rows = PagedRows::RowsPerPage(width_);
  if (!pieces_.any_on_disk() || pieces_.bytes_in_memory() >= page_rows * width_ * sizeof(Id))
    failure_ = pieces_.Spill(file_, page_rows);
  if (!failure_.ok()) overflowed_ = true;
  return true;
}

PagedRows RowBuffer::TakeRows() {
  const MutexLock lock(mutex_);
  for_sealing_.Release();
  return std::exchange(pieces_, {});
}

absl::Status RowBuffer::Seal(const StopToken& stop) {
  const MutexLock lock(mutex_);
  RETURN_IF_ERROR(failure_);
  if (pieces_.rows() >= (size_t{1} << 31) - 1) {
    return absl::ResourceExhaustedError(
        "an intermediate result has over two billion rows on one node");
  }
  const SpillableScope spillable;
  for_sealing_.Release();
  rows_.Reset(width_, pieces_.rows());
  RETURN_IF_ERROR(CheckMemory());
  if (key_.empty()) {
    const ColumnMap all = AllColumns(width_);
    Batch piece;
    for (size_t page = 0; page < pieces_.pages(); ++page) {
      RETURN_IF_ERROR(stop.Check());
      RETURN_IF_ERROR(pieces_.Take(page, &piece));
      AppendRange(piece, all, 0, piece.rows(), &rows_);
    }
    starts_ = {0, All().end};
  } else {
    RETURN_IF_ERROR(ChooseBuckets());
    RETURN_IF_ERROR(OrderByBucket(stop));
  }
  pieces_ = {};
  sealed_.store(true, std::memory_order_release);
  return absl::OkStatus();
}

absl::Status RowBuffer::ChooseBuckets() {
  const size_t rows = pieces_.rows();
  // While the table fits the cache, a sparser one lets more failing probes end at an empty bucket.
  buckets_ = std::bit_ceil(rows * (rows < (1 << 14) ? 4 : 1) + 1);
  if (key_.size() > 1 || rows == 0) return absl::OkStatus();

  Id least = Id::FromBits(~uint64_t{0});
  Id greatest = Id::None();
  RETURN_IF_ERROR(pieces_.ForEachPage([&](const Batch& piece) {
    const auto [low, high] = IdBounds(piece.column(key_[0]));
    least = std::min(least, low);
    greatest = std::max(greatest, high);
    return absl::OkStatus();
  }));
  if (!RankBitmap::Suits(least, greatest, rows) ||
      (!stable_ && MemoryIsShort(RankBitmap::BytesFor(least, greatest))))
    return absl::OkStatus();
  ranks_.emplace(least, greatest);
  RETURN_IF_ERROR(pieces_.ForEachPage([&](const Batch& piece) {
    ranks_->Add(piece.column(key_[0]));
    return CheckMemory();
  }));
  buckets_ = ranks_->Seal();
  return absl::OkStatus();
}

void RowBuffer::NumberBuckets(const Batch& batch, const ColumnMap& key, size_t begin, size_t count,
                              uint32_t* out) const {
  const uint32_t buckets = buckets_;
  if (ranks_) {
    ranks_->Rank(batch.column(key[0]).subspan(begin, count), out);
    for (size_t i = 0; i < count; ++i) out[i] = std::min(out[i], buckets);
    return;
  }
  absl::InlinedVector<const Id*, 4> columns;
  for (const int column : key) columns.push_back(batch.data(column) + begin);
  for (size_t i = 0; i < count; ++i) {
    uint64_t hash = 0;
    bool bound = true;
    for (const Id* ids : columns) {
      hash = HashStep(hash, ids[i]);
      bound &= ids[i].bound();
    }
    out[i] = bound ? hash & (buckets - 1) : buckets;
  }
}

absl::Status RowBuffer::ForEachPiece(const StopToken& stop,
                                     absl::FunctionRef<void(const Batch&, size_t)> visit) const {
  // Fewer are done before another thread has woken.
  constexpr size_t kRowsForThreads = 1 << 17;
  constexpr size_t kPiecesAtOnce = 32;
  const bool in_parallel = pieces_.rows() >= kRowsForThreads && !pieces_.any_on_disk();
  std::vector<std::pair<const Batch*, size_t>> held;
  size_t rows = 0;
  RETURN_IF_ERROR(pieces_.ForEachPage([&](const Batch& piece) {
    const size_t first = std::exchange(rows, rows + piece.rows());
    in_parallel ? held.push_back({&piece, first}) : visit(piece, first);
    return stop.Check();
  }));
  if (!in_parallel) return absl::OkStatus();
  ParallelFor(ThreadCount(0), (held.size() + kPiecesAtOnce - 1) / kPiecesAtOnce, [&](size_t part) {
    const size_t end = std::min(held.size(), (part + 1) * kPiecesAtOnce);
    for (size_t i = part * kPiecesAtOnce; i < end && !stop.stopped(); ++i)
      visit(*held[i].first, held[i].second);
  });
  return stop.Check();
}

// A counting sort: each entry first marks the end of its bucket, and is filled backwards.
absl::Status RowBuffer::OrderByBucket(const StopToken& stop) {
  const size_t rows = pieces_.rows();
  std::vector<uint32_t> places;
  ReserveHuge(rows, &places);
  ReserveHuge(size_t{buckets_} + 1, &starts_);
  RETURN_IF_ERROR(CheckMemory());
  places.resize(rows);
  RETURN_IF_ERROR(ForEachPiece(stop, [&](const Batch& piece, size_t first) {
    NumberBuckets(piece, key_, 0, piece.rows(), &places[first]);
  }));
  starts_.resize(size_t{buckets_} + 1);
  for (const uint32_t bucket : places) ++starts_[bucket];
  RETURN_IF_ERROR(stop.Check());
  std::partial_sum(starts_.begin(), starts_.end(), starts_.begin());
  for (size_t row = rows; row-- > 0;) places[row] = --starts_[places[row]];

  // One column at a time, so that the scattered writes have fewer pages to reach.
  rows_.set_rows(rows);
  for (size_t column = 0; column < width_; ++column) {
    RETURN_IF_ERROR(ForEachPiece(stop, [&](const Batch& piece, size_t first) {
      Id* const ordered = rows_.data(column);
      const uint32_t* place = &places[first];
      for (const Id id : piece.column(column)) ordered[*place++] = id;
    }));
  }
  return absl::OkStatus();
}

RowBuffer::Span RowBuffer::BucketOf(std::span<const Id> key) const {
  uint32_t bucket = 0;
  if (ranks_) {
    ranks_->Rank(key, &bucket);
    if (bucket == kNoRank) return {};
  } else {
    bucket = std::accumulate(key.begin(), key.end(), uint64_t{0}, HashStep) & (buckets_ - 1);
  }
  return {starts_[bucket], starts_[bucket + 1]};
}

void RowBuffer::FindBuckets(const Batch& batch, const ColumnMap& key, Span* out) const {
  const uint32_t* const starts = starts_.data();
  const uint32_t last = buckets_;
  std::array<uint32_t, 256> buckets;
  for (size_t begin = 0; begin < batch.rows(); begin += buckets.size()) {
    const size_t count = std::min(buckets.size(), batch.rows() - begin);
    NumberBuckets(batch, key, begin, count, buckets.data());
    for (size_t i = 0; i < count; ++i)
      *out++ = {starts[buckets[i]], starts[std::min(buckets[i] + 1, last)]};
  }
}

void RowBuffer::Prefetch(std::span<const Span> buckets) const {
  constexpr size_t kIdsInCache = 1 << 16;
  if (rows_.rows() * width_ < kIdsInCache) return;
  for (size_t column = 0; column < width_; ++column) {
    // An empty bucket fetches the same line each time, which is cheaper than a branch.
    for (const Span bucket : buckets)
      __builtin_prefetch(rows_.data(column) + (bucket.size() > 0 ? bucket.begin : 0), 0,
                         /*locality=*/2);
  }
}

uint64_t RowBuffer::CountMatches(const Batch& batch, const ColumnMap& key) const {
  const uint32_t last = buckets_;
  const bool each_key_once = last == rows_.rows();
  uint64_t matches = 0;
  std::array<uint32_t, 256> buckets;
  for (size_t begin = 0; begin < batch.rows(); begin += buckets.size()) {
    const size_t count = std::min(buckets.size(), batch.rows() - begin);
    NumberBuckets(batch, key, begin, count, buckets.data());
    if (each_key_once) {
      matches += count - std::count(buckets.begin(), buckets.begin() + count, last);
    } else {
      for (size_t i = 0; i < count; ++i)
        matches += starts_[std::min(buckets[i] + 1, last)] - starts_[buckets[i]];
    }
  }
  return matches;
}

}  // namespace etesian
