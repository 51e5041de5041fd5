#include "exec/operators/join_table.h"

#include <utility>

#include "exec/operators/hash_join.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr Partitioning kInPairs{.on_disk = true, .numbered = true, .level = 1};

}  // namespace

class JoinTable::Writer final : public Sink {
 public:
  explicit Writer(JoinTable& table) : table_(table) {}

  void Put(const Batch& batch) override {
    if (!table_.left_parts_) return table_.buffer_->Append(batch);
    if (to_parts_ == nullptr) {
      if (table_.right_parts_ == nullptr && table_.buffer_->AppendInMemory(batch)) return;
      table_.Partition(&to_parts_);
    }
    to_parts_->Put(batch);
  }

  void Flush() override {
    if (to_parts_ != nullptr) to_parts_->Flush();
  }

 private:
  JoinTable& table_;
  std::unique_ptr<Sink> to_parts_;
};

// Builds the table of one partition, a page at a time, and then probes it.
class JoinTable::PartitionJoin final : public Operator {
 public:
  PartitionJoin(const JoinTable& table, PagedRows right, Upstream left, Columns columns)
      : right_(std::move(right)),
        stop_(table.context_.stop()),
        buffer_(std::make_shared<RowBuffer>(table.right_.size(), table.key_)),
        join_(MakeHashJoin(table.join_, std::move(left), buffer_, table.right_, columns,
                           table.context_)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (buffer_->sealed()) return join_->Next(out);
    if (next_page_ < right_.pages()) {
      RETURN_IF_ERROR(right_.Take(next_page_++, out));
      buffer_->Append(*out);
    } else {
      RETURN_IF_ERROR(buffer_->Seal(stop_));
    }
    return NoRowsYet(out);
  }

 private:
  PagedRows right_;
  size_t next_page_ = 0;
  const StopToken& stop_;
  const std::shared_ptr<RowBuffer> buffer_;
  const OperatorPtr join_;
};

class JoinTable::Join final : public Operator {
 public:
  Join(JoinTable& table, Upstream left, Columns columns)
      : table_(table), left_(std::move(left)), columns_(columns), aside_(*table.left_parts_) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (in_memory_ != nullptr) return in_memory_->Next(out);
    if (!table_.complete_.load(std::memory_order_acquire)) return Flow::kWait;
    if (table_.right_parts_ == nullptr) {
      in_memory_ = MakeHashJoin(table_.join_, std::move(left_), table_.buffer_, table_.right_,
                                columns_, table_.context_);
      return in_memory_->Next(out);
    }
    if (!aside_.finished()) {
      ASSIGN_OR_RETURN(const Flow flow, left_.rows->Next(out));
      if (flow == Flow::kWait) return flow;
      if (flow == Flow::kRows && out->rows() > 0) RETURN_IF_ERROR(aside_.Put(*out));
      if (flow == Flow::kRows) return NoRowsYet(out);
      aside_.Finish();
    }
    return aside_.Next(
        [this](OperatorPtr part, size_t number) {
          return std::make_unique<PartitionJoin>(table_, table_.right_parts_.load()->Take(number),
                                                 Upstream{std::move(part), left_.columns},
                                                 columns_);
        },
        out);
  }

 private:
  JoinTable& table_;
  Upstream left_;
  const Columns columns_;
  Overflow::Share aside_;
  OperatorPtr in_memory_;
};

JoinTable::JoinTable(const HashJoinOp& join, Columns left, Columns right, bool in_order,
                     bool stable, const SiteContext& context)
    : join_(join),
      right_(right),
      key_(PositionsOf(HashedVariables(join), right)),
      context_(context),
      buffer_(std::make_shared<RowBuffer>(right.size(), key_, stable)) {
  if (join.band) band_ = std::make_shared<BandIndex>(*join.band, buffer_, right, context);
  if (!in_order && !join.band && !join.keys.empty())
    left_parts_.emplace(left.size(), PositionsOf(join.keys, left), kInPairs, context);
}

std::unique_ptr<Sink> JoinTable::OpenSink() { return std::make_unique<Writer>(*this); }

Destination::Room JoinTable::room() const {
  if (const RadixPartitions* parts = right_parts_) return parts->room();
  return buffer_->overflowed() ? Room::kClosed : Room::kOpen;
}

void JoinTable::Partition(std::unique_ptr<Sink>* sink) {
  {
    const MutexLock lock(mutex_);
    if (owned_parts_ == nullptr) {
      owned_parts_ = std::make_unique<RadixPartitions>(right_.size(), key_, kInPairs, context_);
      right_parts_ = owned_parts_.get();
    }
    *sink = owned_parts_->OpenSink();
  }
  PagedRows rows = buffer_->TakeRows();
  Batch piece;
  for (size_t page = 0; page < rows.pages() && !context_.stop().stopped(); ++page) {
    rows.Take(page, &piece).IgnoreError();  // Only a page on disk can fail.
    (*sink)->Put(piece);
  }
}

absl::Status JoinTable::Complete() {
  if (RadixPartitions* parts = right_parts_) {
    // A writer may have added rows to the buffer while another was emptying it.
    std::unique_ptr<Sink> sink;
    Partition(&sink);
    sink->Flush();
    RETURN_IF_ERROR(context_.stop().Check());
    RETURN_IF_ERROR(parts->Complete());
  } else {
    RETURN_IF_ERROR(buffer_->Seal(context_.stop()));
    if (band_ != nullptr) RETURN_IF_ERROR(band_->Build());
  }
  complete_.store(true, std::memory_order_release);
  return absl::OkStatus();
}

OperatorPtr JoinTable::OpenJoin(Upstream left, Columns columns) {
  if (left_parts_) return std::make_unique<Join>(*this, std::move(left), columns);
  return MakeHashJoin(join_, std::move(left), buffer_, right_, columns, context_, band_);
}

}  // namespace etesian
