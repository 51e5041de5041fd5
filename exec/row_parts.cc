#include "exec/row_parts.h"

#include <algorithm>
#include <bit>
#include <iterator>
#include <optional>
#include <utility>

#include "exec/row_set.h"
#include "rdf/status_macros.h"

namespace etesian {
namespace {

// Up to so many batches are not worth sorting into parts.
constexpr size_t kFewBatches = 4;

}  // namespace

class RowParts::Writer final : public Sink {
 public:
  Writer(RowParts& target, bool sorts) : target_(target), sorts_(sorts) {}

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
    const size_t piece_rows = std::max<size_t>(1, target_.context_.batch_rows / 4);
    open_.resize(kParts);
    HashRows(batch, target_.key_, &hashes_);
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

  RowParts& target_;
  bool sorts_;
  size_t seen_ = 0;
  Batch unsorted_;
  std::vector<Batch> open_;  // For each part.
  std::vector<uint64_t> hashes_;
};

// Uses up the part's pieces.
class RowParts::PartReader final : public Operator {
 public:
  PartReader(const RowParts& parts, Part& part)
      : parts_(parts), pieces_(std::exchange(part.pieces, {})), rows_(part.rows) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (next_ == pieces_.size()) return Flow::kEnd;
    Batch piece = std::exchange(pieces_[next_++], {});
    if (!parts_.distinct_) {
      *out = std::move(piece);
      return Flow::kRows;
    }
    if (!seen_) {
      constexpr size_t kMostReserved = 1 << 14;
      RETURN_IF_ERROR(seen_.emplace(parts_.key_, parts_.context_.memory)
                          .Reserve(std::min(rows_, kMostReserved)));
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
  const RowParts& parts_;
  std::vector<Batch> pieces_;
  const size_t rows_;
  size_t next_ = 0;
  std::optional<RowSet> seen_;
  std::vector<uint32_t> numbers_;
  std::vector<uint32_t> firsts_;
};

class RowParts::Reader final : public Operator {
 public:
  Reader(RowParts& parts, std::function<OperatorPtr(OperatorPtr)> step)
      : parts_(parts), step_(std::move(step)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!parts_.complete_.load(std::memory_order_acquire)) return Flow::kWait;
    while (true) {
      if (current_ == nullptr) {
        const size_t number = parts_.taken_++;
        if (number >= parts_.filled_.size()) return Flow::kEnd;
        current_ = step_(std::make_unique<PartReader>(parts_, *parts_.filled_[number]));
      }
      ASSIGN_OR_RETURN(const Flow flow, current_->Next(out));
      if (flow != Flow::kEnd) return flow;
      current_ = nullptr;
    }
  }

 private:
  RowParts& parts_;
  const std::function<OperatorPtr(OperatorPtr)> step_;
  OperatorPtr current_;
};

RowParts::RowParts(size_t width, ColumnMap key, bool distinct, const SiteContext& context)
    : all_(AllColumns(width)),
      key_(std::move(key)),
      distinct_(distinct),
      context_(context),
      claim_(context.memory) {}

std::unique_ptr<Sink> RowParts::OpenSink() {
  return std::make_unique<Writer>(*this, /*sorts=*/false);
}

void RowParts::Add(Batch piece, Part& part) {
  if (piece.rows() == 0) return;
  // Only its rows are claimed.
  if (piece.rows() < piece.capacity()) {
    const Batch roomy = std::exchange(piece, {});
    CopyRange(roomy, all_, 0, roomy.rows(), &piece);
  }
  const std::lock_guard lock(part.mutex);
  part.rows += piece.rows();
  if (part.rows > part.rows_claimed) {
    const size_t more = part.rows - std::exchange(part.rows_claimed, part.rows);
    if (!claim_.Add(more * all_.size() * sizeof(Id) + 2 * sizeof piece)) return;
  }
  part.pieces.push_back(std::move(piece));
  if (distinct_ && &part != &unsorted_ &&
      part.rows >= std::max(part.next_thinning, 2 * context_.batch_rows))
    claim_.Fail(Thin(part));
}

// Drops a part's repeats. Where there were few, the next look comes much later.
absl::Status RowParts::Thin(Part& part) const {
  const size_t before = part.rows;
  PartReader reader(*this, part);
  part.rows = 0;
  while (true) {
    Batch piece;
    ASSIGN_OR_RETURN(const Flow flow, reader.Next(&piece));
    if (flow == Flow::kEnd) break;
    part.rows += piece.rows();
    if (piece.rows() > 0) part.pieces.push_back(std::move(piece));
  }
  part.next_thinning = part.rows * (4 * part.rows > 3 * before ? 8 : 2);
  return absl::OkStatus();
}

absl::Status RowParts::Complete() {
  const auto is_filled = [](const Part& part) { return part.rows > 0; };
  if (std::ranges::none_of(parts_, is_filled)) {
    filled_.push_back(&unsorted_);
  } else {
    Writer writer(*this, /*sorts=*/true);
    for (const Batch& piece : std::exchange(unsorted_.pieces, {})) writer.Put(piece);
    writer.Flush();
    for (Part& part : parts_) {
      if (!is_filled(part)) continue;
      // Small parts go together, since a step may have a cost for each, such as a call to the
      // master.
      if (filled_.empty() || filled_.back()->rows >= kFewBatches * context_.batch_rows) {
        filled_.push_back(&part);
        continue;
      }
      std::ranges::move(part.pieces, std::back_inserter(filled_.back()->pieces));
      filled_.back()->rows += part.rows;
    }
  }
  RETURN_IF_ERROR(claim_.status());
  complete_.store(true, std::memory_order_release);
  return absl::OkStatus();
}

OperatorPtr RowParts::OpenReader(std::function<OperatorPtr(OperatorPtr)> step) {
  return std::make_unique<Reader>(*this, std::move(step));
}

double RowParts::ShareLeft() const {
  if (!complete_.load(std::memory_order_acquire)) return 0;
  return 1 - std::min(1.0, static_cast<double>(taken_) / filled_.size());
}

}  // namespace etesian
