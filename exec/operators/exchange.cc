#include "exec/operators/exchange.h"

#include <algorithm>
#include <utility>

#include "exec/rows/compression.h"
#include "index/packed_ids.h"
#include "runtime/mutex.h"

namespace etesian {
namespace {

// In messages, for each pair of a sender and a receiver.
constexpr int64_t kWindow = 8;
constexpr int64_t kLeastWindow = 2;

// Of a request's memory, for all unread messages of one exchange.
constexpr size_t kShareOfMemory = 8;

// A message costs as much as thousands of rows do.
constexpr size_t kBatchesPerMessage = 16;

constexpr size_t kLeastRowsToCompress = 64;

size_t IndexOf(ShardId site, const ShardSet& sites) {
  return std::find(sites.begin(), sites.end(), site) - sites.begin();
}

}  // namespace

// Fills one message for each receiver, or a single one for all if there is no key.
class Outbox::Writer final : public Sink {
 public:
  explicit Writer(Outbox& outbox)
      : outbox_(outbox), parts_(outbox.exchange_.key ? outbox.sites_.size() : 1) {
    if (!outbox.exchange_.key) return;
    // Rows that have no receiver are sorted into one more part, which is never sent.
    for (const ShardId shard : outbox.context_.placement.AllShards())
      part_of_shard_.push_back(IndexOf(shard, outbox.sites_));
    sizes_.resize(parts_.size() + 1);
  }

  void Put(const Batch& batch) override {
    Distribute(batch);
    if (!outbox_.stable_) return;
    // The first rounds are short, as a small limit needs no more.
    const size_t batch_rows = outbox_.context_.batch_rows;
    rows_in_round_ += batch.rows();
    if (rows_in_round_ >=
        std::clamp(rows_before_, batch_rows, kBatchesPerMessage * batch_rows * parts_.size()))
      Flush();
  }

  void Flush() override {
    rows_before_ += rows_in_round_;
    rows_in_last_round_ = std::exchange(rows_in_round_, 0);
    for (size_t part = 0; part < parts_.size(); ++part) Send(part);
  }

 private:
  void Distribute(const Batch& batch) {
    if (!outbox_.exchange_.key)
      return AppendRange(batch, outbox_.map_, 0, batch.rows(), RoomFor(0, batch.rows()));
    const Placement& placement = outbox_.context_.placement;
    const Id* keys = batch.data(outbox_.key_column_);
    const ExchangeOp& exchange = outbox_.exchange_;
    const size_t room = batch.rows();
    chosen_.resize(sizes_.size() * room);
    std::ranges::fill(sizes_, 0);
    const auto choose = [chosen = chosen_.data(), sizes = sizes_.data(), room](size_t part,
                                                                               uint32_t row) {
      chosen[part * room + sizes[part]++] = row;
    };
    if (exchange.hot_keys.empty() && !exchange.unbound_to_all) {
      for (uint32_t row = 0; row < room; ++row)
        choose(part_of_shard_[Number(placement.ShardOf(keys[row]))], row);
    } else {
      for (uint32_t row = 0; row < room; ++row) {
        const bool hot = std::ranges::binary_search(exchange.hot_keys, keys[row]);
        if (hot ? exchange.copies_hot : exchange.unbound_to_all && !keys[row].bound()) {
          for (size_t part = 0; part < parts_.size(); ++part) choose(part, row);
        } else {
          choose(hot ? hot_rows_++ % parts_.size()
                     : part_of_shard_[Number(placement.ShardOf(keys[row]))],
                 row);
        }
      }
    }
    for (size_t part = 0; part < parts_.size(); ++part) {
      if (sizes_[part] > 0)
        AppendRows(batch, outbox_.map_, {&chosen_[part * room], sizes_[part]},
                   RoomFor(part, sizes_[part]));
    }
  }

  Batch* RoomFor(size_t part, size_t rows) {
    std::shared_ptr<Batch>& batch = parts_[part];
    const size_t full = outbox_.rows_per_message_;
    if (batch != nullptr && batch->rows() + rows > full && !outbox_.stable_) {
      Send(part);
      batch =
          std::make_shared<Batch>(outbox_.map_.size(), full);  // The next is likely to fill too.
    }
    // A round is likely to be as long as the last.
    if (batch == nullptr)
      batch =
          std::make_shared<Batch>(outbox_.map_.size(), rows + rows_in_last_round_ / parts_.size());
    MakeRoom(outbox_.map_.size(), rows, batch.get());
    return batch.get();
  }

  void Send(size_t index) {
    std::shared_ptr<const Batch> rows = std::move(parts_[index]);
    if (!outbox_.stable_ && (rows == nullptr || rows->rows() == 0)) return;
    if (rows == nullptr) rows = std::make_shared<Batch>(outbox_.map_.size(), 0);
    const bool keyed = outbox_.exchange_.key.has_value();
    const bool to_one = keyed || outbox_.sites_.size() == 1;
    std::shared_ptr<const std::string> compressed;
    if (outbox_.exchange_.compressed && rows->width() > 0 && rows->rows() >= kLeastRowsToCompress &&
        !(to_one && outbox_.sites_[index] == outbox_.context_.site)) {
      // Only rows that are gathered may have an order to keep.
      if (!outbox_.stable_ && (keyed || !to_one)) {
        const auto key = std::ranges::find(outbox_.map_, outbox_.key_column_);
        rows = std::make_shared<Batch>(
            SortedBy(*rows, key != outbox_.map_.end() ? key - outbox_.map_.begin() : 0));
      }
      if (std::string bytes = Compress(*rows); !bytes.empty())
        compressed = std::make_shared<std::string>(std::move(bytes));
    }
    if (keyed) return outbox_.Dispatch(index, rows, compressed);
    for (size_t receiver = 0; receiver < outbox_.sites_.size(); ++receiver)
      outbox_.Dispatch(receiver, rows, compressed);
  }

  Outbox& outbox_;
  std::vector<std::shared_ptr<Batch>> parts_;
  std::vector<uint32_t> part_of_shard_;
  std::vector<uint32_t> chosen_;  // The rows of each part, with room for all.
  std::vector<uint32_t> sizes_;

  size_t hot_rows_ = 0;
  size_t rows_in_round_ = 0;
  size_t rows_in_last_round_ = 0;
  size_t rows_before_ = 0;
};

uint64_t PackedSize(const Batch& batch) {
  uint64_t bytes = 0;
  for (size_t column = 0; column < batch.width(); ++column)
    bytes += PackedSize(batch.column(column));
  return bytes;
}

Outbox::Outbox(StepId step, const ExchangeOp& exchange, ShardSet receivers, ColumnMap map,
               int key_column, const SiteContext& context, Send send, bool stable)
    : step_(step),
      exchange_(exchange),
      sites_(std::move(receivers)),
      map_(std::move(map)),
      key_column_(key_column),
      context_(context),
      send_(std::move(send)),
      stable_(stable),
      receivers_(sites_.size()) {
  const size_t pairs = context.placement.shards() * std::max<size_t>(1, sites_.size());
  const size_t rows_unread = BufferBytes(SIZE_MAX, kShareOfMemory * pairs) /
                             (std::max<size_t>(1, map_.size()) * sizeof(Id));
  const size_t usual = kBatchesPerMessage * context.batch_rows;
  rows_per_message_ = stable ? usual : std::clamp(rows_unread / 4, context.batch_rows, usual);
  window_ = std::clamp<size_t>(rows_unread / rows_per_message_, kLeastWindow, kWindow);
}

std::unique_ptr<Sink> Outbox::OpenSink() { return std::make_unique<Writer>(*this); }

Destination::Room Outbox::room() const {
  Room room = Room::kClosed;
  for (const Receiver& receiver : receivers_) {
    if (receiver.closed) continue;
    room = receiver.unread >= window_ ? Room::kFull : Room::kOpen;
    if (room == (stable_ ? Room::kOpen : Room::kFull)) break;
  }
  return room;
}

void Outbox::Dispatch(size_t index, const std::shared_ptr<const Batch>& rows,
                      const std::shared_ptr<const std::string>& compressed) {
  Receiver& receiver = receivers_[index];
  if (receiver.closed) return;
  ++receiver.unread;
  ++receiver.sent;
  if (sites_[index] != context_.site)
    receiver.bytes += compressed != nullptr ? compressed->size() : PackedSize(*rows);
  send_({.step = step_,
         .from = context_.site,
         .to = sites_[index],
         .rows = rows,
         .compressed = compressed,
         .window = static_cast<uint32_t>(window_)});
}

absl::Status Outbox::Complete() {
  for (size_t i = 0; i < sites_.size(); ++i) {
    if (!receivers_[i].closed)
      send_({step_, context_.site, sites_[i], nullptr, receivers_[i].sent});
  }
  return absl::OkStatus();
}

std::vector<Delivery> Outbox::deliveries() const {
  std::vector<Delivery> deliveries;
  for (size_t i = 0; i < sites_.size(); ++i) {
    if (receivers_[i].bytes > 0) deliveries.push_back({sites_[i], receivers_[i].bytes});
  }
  return deliveries;
}

void Outbox::Receive(const CreditMessage& credit) {
  const size_t index = IndexOf(credit.from, sites_);
  if (index == sites_.size()) return;
  receivers_[index].unread -= credit.batches;
  if (credit.closed) receivers_[index].closed = true;
}

class Inbox::Reader final : public Operator {
 public:
  Reader(Inbox& inbox, std::optional<size_t> sender) : inbox_(inbox), sender_(sender) {}
  absl::StatusOr<Flow> Next(Batch* out) override {
    return sender_ ? inbox_.TakeFrom(*sender_, out) : inbox_.Take(out, &boundary_);
  }
  Boundary boundary() const override { return boundary_; }

 private:
  Inbox& inbox_;
  const std::optional<size_t> sender_;
  Boundary boundary_ = Boundary::kMorsel;
};

Inbox::Inbox(StepId step, ShardSet senders, size_t width, const SiteContext& context, Send send,
             bool stable)
    : step_(step),
      sites_(std::move(senders)),
      all_columns_(AllColumns(width)),
      context_(context),
      send_(std::move(send)),
      stable_(stable),
      senders_(sites_.size()),
      credit_at_once_(kWindow / 2) {}

OperatorPtr Inbox::OpenReader(std::optional<size_t> sender) {
  return std::make_unique<Reader>(*this, sender);
}

absl::Status Inbox::Receive(RowsMessage message) {
  const size_t index = IndexOf(message.from, sites_);
  const MutexLock lock(mutex_);
  if (closed_) return absl::OkStatus();
  if (index == sites_.size() || senders_[index].ended ||
      (message.rows != nullptr && message.rows->width() != all_columns_.size())) {
    return absl::InternalError("rows arrived that the plan does not provide for");
  }
  Sender& sender = senders_[index];
  if (message.rows != nullptr) {
    ++sender.received;
    if (message.window > 0) credit_at_once_ = std::min(credit_at_once_, (message.window + 1) / 2);
    stable_ || apart_ ? sender.early.push_back(std::move(message.rows))
                      : queue_.push_back({index, std::move(message.rows)});
    return absl::OkStatus();
  }
  if (message.batches_sent != sender.received)
    return absl::UnavailableError("rows were lost between two nodes");
  sender.ended = true;
  ++ended_;
  return absl::OkStatus();
}

bool Inbox::NeedsReader() const {
  const MutexLock lock(mutex_);
  return ended_ == senders_.size() || queue_.size() >= credit_at_once_;
}

bool Inbox::AdmitNextInRound() {
  while (next_sender_ < senders_.size() && senders_[next_sender_].early.empty() &&
         senders_[next_sender_].ended)
    ++next_sender_;
  if (next_sender_ == senders_.size() || senders_[next_sender_].early.empty()) return false;
  auto& early = senders_[next_sender_].early;
  queue_.push_back({next_sender_++, std::move(early.front())});
  early.pop_front();
  round_begun_ = true;
  return true;
}

Flow Inbox::Take(Batch* out, Boundary* boundary) {
  MutexLock lock(mutex_);
  *boundary = Boundary::kMorsel;
  if (stable_ && queue_.empty() && !AdmitNextInRound()) {
    if (next_sender_ < senders_.size()) return Flow::kWait;
    if (!std::exchange(round_begun_, false)) return Flow::kEnd;
    next_sender_ = 0;
    *boundary = Boundary::kRound;
    return NoRowsYet(out);
  }
  if (queue_.empty()) return ended_ == senders_.size() ? Flow::kEnd : Flow::kWait;
  const Arrival front = queue_.front();
  const size_t end = std::min(front.rows->rows(), front.taken + context_.batch_rows);
  queue_.front().taken = end;
  uint32_t credit = 0;
  if (end == front.rows->rows()) {
    queue_.pop_front();
    credit = CreditFor(front.sender);
  }
  lock.unlock();
  if (credit > 0) send_({step_, context_.site, sites_[front.sender], credit});
  CopyRange(*front.rows, all_columns_, front.taken, end, out);
  return Flow::kRows;
}

Flow Inbox::TakeFrom(size_t sender, Batch* out) {
  MutexLock lock(mutex_);
  auto& early = senders_[sender].early;
  if (early.empty()) return senders_[sender].ended ? Flow::kEnd : Flow::kWait;
  const std::shared_ptr<const Batch> rows = std::move(early.front());
  early.pop_front();
  const uint32_t credit = CreditFor(sender);
  lock.unlock();
  if (credit > 0) send_({step_, context_.site, sites_[sender], credit});
  CopyRange(*rows, all_columns_, 0, rows->rows(), out);
  return Flow::kRows;
}

uint32_t Inbox::CreditFor(size_t sender) {
  Sender& from = senders_[sender];
  return ++from.credit_owed >= credit_at_once_ && !from.ended ? std::exchange(from.credit_owed, 0)
                                                              : 0;
}

void Inbox::Close() {
  ShardSet still_sending;
  {
    const MutexLock lock(mutex_);
    closed_ = true;
    queue_.clear();
    for (size_t i = 0; i < senders_.size(); ++i) {
      senders_[i].early.clear();
      if (!senders_[i].ended) still_sending.push_back(sites_[i]);
    }
  }
  for (const ShardId site : still_sending) send_({step_, context_.site, site, 0, /*closed=*/true});
}

}  // namespace etesian
