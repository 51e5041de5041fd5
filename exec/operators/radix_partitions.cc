#include "exec/operators/radix_partitions.h"

#include <algorithm>
#include <bit>
#include <optional>
#include <utility>

#include "exec/rows/row_set.h"
#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// Up to so many batches are not worth partitioning.
constexpr size_t kFewBatches = 4;

}  // namespace

class RadixPartitions::Writer final : public Sink {
 public:
  Writer(RadixPartitions& target, bool sorts) : target_(target), sorts_(sorts) {}

  void Put(const Batch& batch) override {
    const ColumnMap& all = target_.all_;
    if (!sorts_ && seen_ + batch.rows() <= kFewBatches * target_.context_.batch_rows) {
      seen_ += batch.rows();
      MakeRoom(all.size(), batch.rows(), &unsorted_);
      return AppendRange(batch, all, 0, batch.rows(), &unsorted_);
    }
    sorts_ = true;
    if (unsorted_.rows() > 0) Sort(std::exchange(unsorted_, {}));
    Sort(batch);
  }

  void Flush() override {
    target_.Add(std::exchange(unsorted_, {}), target_.unsorted_);
    for (size_t part = 0; part < open_.size(); ++part)
      target_.Add(std::exchange(open_[part], {}), target_.parts_[part]);
  }

 private:
  void Sort(const Batch& batch) {
    const size_t width = target_.all_.size();
    const size_t piece_rows =
        std::max<size_t>(1, std::min(target_.context_.batch_rows, target_.page_rows_) / 4);
    open_.resize(kParts);
    HashRows(batch, target_.key_, &hashes_);
    if (const uint32_t level = target_.how_.level; level > 0) {
      for (uint64_t& hash : hashes_) hash = HashStep(hash, Id::FromBits(level));
    }
    for (size_t row = 0; row < batch.rows(); ++row) {
      // Tables use the low bits.
      const size_t part = hashes_[row] >> (64 - std::countr_zero(kParts));
      Batch& piece = open_[part];
      if (piece.rows() == piece.capacity())
        target_.Add(std::exchange(piece, {width, piece_rows}), target_.parts_[part]);
      const size_t at = piece.rows();
      for (size_t column = 0; column < width; ++column)
        piece.data(column)[at] = batch.data(column)[row];
      piece.set_rows(at + 1);
    }
  }

  RadixPartitions& target_;
  bool sorts_;
  size_t seen_ = 0;
  Batch unsorted_;
  std::vector<Batch> open_;  // For each part.
  std::vector<uint64_t> hashes_;
};

class RadixPartitions::PartitionReader final : public Operator {
 public:
  PartitionReader(const RadixPartitions& parts, PagedRows part)
      : parts_(parts), part_(std::move(part)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (next_ == part_.pages()) return Flow::kEnd;
    Batch piece;
    RETURN_IF_ERROR(part_.Take(next_++, &piece));
    if (!parts_.how_.distinct) {
      *out = std::move(piece);
      return Flow::kRows;
    }
    if (!seen_) {
      constexpr size_t kMostReserved = 1 << 14;
      RETURN_IF_ERROR(seen_.emplace(parts_.key_).Reserve(std::min(part_.rows(), kMostReserved)));
    }
    RETURN_IF_ERROR(seen_->Insert(piece, &numbers_, &firsts_));
    if (firsts_.size() == piece.rows()) {
      *out = std::move(piece);
    } else {
      CopyRows(piece, parts_.all_, firsts_, out);
    }
    return Flow::kRows;
  }

 private:
  const RadixPartitions& parts_;
  PagedRows part_;
  size_t next_ = 0;
  std::optional<RowSet> seen_;
  std::vector<uint32_t> numbers_;
  std::vector<uint32_t> firsts_;
};

class RadixPartitions::Reader final : public Operator {
 public:
  Reader(RadixPartitions& parts, Step step) : parts_(parts), step_(std::move(step)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!parts_.complete_.load(std::memory_order_acquire)) return Flow::kWait;
    if (!std::exchange(begun_, true)) ++parts_.readers_;
    while (true) {
      if (current_ == nullptr) {
        if (LeavesRestToOthers()) return Flow::kEnd;
        const size_t number = parts_.taken_++;
        if (number >= parts_.filled_.size()) return Flow::kEnd;
        current_ = step_(std::make_unique<PartitionReader>(parts_, parts_.Take(number)), number);
      }
      ASSIGN_OR_RETURN(const Flow flow, current_->Next(out));
      if (flow != Flow::kEnd) return flow;
      current_ = nullptr;
    }
  }

 private:
  bool LeavesRestToOthers() {
    // What a table takes for a row, beside its columns.
    constexpr uint64_t kBytesPerRow = 32;
    if (!parts_.spilling_) return false;
    const uint64_t each = parts_.most_rows_ * (2 * parts_.all_.size() * sizeof(Id) + kBytesPerRow);
    uint32_t readers = parts_.readers_;
    return readers > 1 && MemoryIsShort(readers * each) &&
           parts_.readers_.compare_exchange_strong(readers, readers - 1);
  }

  RadixPartitions& parts_;
  const Step step_;
  bool begun_ = false;
  OperatorPtr current_;
};

RadixPartitions::RadixPartitions(size_t width, ColumnMap key, Partitioning how,
                                 const SiteContext& context)
    : all_(AllColumns(width)),
      key_(std::move(key)),
      how_(how),
      context_(context),
      page_rows_(PagedRows::RowsPerPage(width)),
      spilling_(how.on_disk) {}

std::unique_ptr<Sink> RadixPartitions::OpenSink() {
  return std::make_unique<Writer>(*this, /*sorts=*/how_.on_disk || how_.numbered);
}

void RadixPartitions::Add(Batch piece, OpenPartition& part) {
  if (piece.rows() == 0 || failed_) return;
  if (piece.rows() < piece.capacity()) {
    const Batch roomy = std::exchange(piece, {});
    CopyRange(roomy, all_, 0, roomy.rows(), &piece);
  }
  MutexLock lock(part.mutex);
  PagedRows& content = part.content;
  content.Add(std::move(piece));
  if (&part == &unsorted_) return;
  if (spilling_) {
    if (content.bytes_in_memory() >= page_rows_ * all_.size() * sizeof(Id))
      Fail(content.Spill(file_, page_rows_));
    return;
  }
  if (how_.distinct && content.rows() >= std::max(part.next_dedup, 2 * context_.batch_rows))
    Fail(Deduplicate(part));
  const uint64_t held = content.bytes_in_memory() * kParts;
  lock.unlock();
  if (ShouldSpill(held) && !spilling_.exchange(true)) SpillAll();
}

// If it finds few duplicates, the next attempt comes much later.
absl::Status RadixPartitions::Deduplicate(OpenPartition& part) const {
  const size_t before = part.content.rows();
  PartitionReader reader(*this, std::exchange(part.content, {}));
  while (true) {
    Batch piece;
    ASSIGN_OR_RETURN(const Flow flow, reader.Next(&piece));
    if (flow == Flow::kEnd) break;
    if (piece.rows() > 0) part.content.Add(std::move(piece));
  }
  const size_t after = part.content.rows();
  part.next_dedup = after * (4 * after > 3 * before ? 8 : 2);
  return absl::OkStatus();
}

void RadixPartitions::SpillAll() {
  for (OpenPartition& part : parts_) {
    const MutexLock lock(part.mutex);
    if (!failed_) Fail(part.content.Spill(file_, page_rows_));
  }
}

void RadixPartitions::Fail(const absl::Status& status) {
  if (status.ok()) return;
  const MutexLock lock(failure_mutex_);
  failure_.Update(status);
  failed_ = true;
}

absl::Status RadixPartitions::status() const {
  if (!failed_) return absl::OkStatus();
  const MutexLock lock(failure_mutex_);
  return failure_;
}

absl::Status RadixPartitions::Complete() {
  const auto is_filled = [](OpenPartition& part) {
    const MutexLock lock(part.mutex);
    return part.content.rows() > 0;
  };
  if (!how_.numbered && std::ranges::none_of(parts_, is_filled)) {
    filled_.push_back(unsorted_.Take());
  } else {
    Writer writer(*this, /*sorts=*/true);
    RETURN_IF_ERROR(unsorted_.Take().ForEachPage([&](const Batch& piece) {
      writer.Put(piece);
      return absl::OkStatus();
    }));
    writer.Flush();
    if (spilling_) SpillAll();
    for (OpenPartition& open : parts_) {
      PagedRows part = open.Take();
      if (part.rows() == 0 && !how_.numbered) continue;
      // Small partitions are merged, since a step may have a cost for each, such as a call to the
      // master. Those of a later level must get smaller, however few rows there are.
      const bool merges = !how_.numbered && how_.level == 0 && !filled_.empty() &&
                          filled_.back().rows() < kFewBatches * context_.batch_rows;
      merges ? filled_.back().Merge(std::move(part)) : filled_.push_back(std::move(part));
      most_rows_ = std::max(most_rows_, filled_.back().rows());
    }
  }
  RETURN_IF_ERROR(status());
  complete_.store(true, std::memory_order_release);
  return absl::OkStatus();
}

OperatorPtr RadixPartitions::OpenReader(Step step) {
  return std::make_unique<Reader>(*this, std::move(step));
}

double RadixPartitions::ShareLeft() const {
  if (!complete_.load(std::memory_order_acquire)) return 0;
  return 1 - std::min(1.0, static_cast<double>(taken_) / filled_.size());
}

}  // namespace etesian
