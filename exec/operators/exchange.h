#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <functional>
#include <list>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "exec/operators/operator.h"
#include "exec/rows/sink.h"
#include "runtime/mutex.h"

// The two ends of an exchange. Each sender may have a few batches unread at each receiver, and then
// waits for credit. A receiver therefore never has to refuse a message, and a slow client holds up
// its own query, all the way to the scans, and no other.
//
// A stable exchange works in rounds. A sender has a single sink, and ends a round with one message,
// perhaps empty, to each receiver. A receiver reads one message of each sender in turn. Waiting for
// one receiver could then starve another, on which the first one's reader waits. So a sender waits
// only when all receivers are behind, and what they have yet to read is not bounded.
namespace etesian {

struct RowsMessage {
  StepId step = 0;
  ShardId from{};
  ShardId to{};
  std::shared_ptr<const Batch> rows;  // Null in a sender's last message.
  uint64_t batches_sent = 0;  // In the last: how many came before, so that a loss is detected.
  // Each superstep ends with a message without rows, and all its messages have `batches_sent`.
  uint64_t superstep_messages = 0;                // The sender's total for the superstep that ends.
  std::shared_ptr<const std::string> compressed;  // If set, `rows` in the form to put on a wire.
  uint32_t window = 0;                            // The unread messages at which the sender waits.
};

struct CreditMessage {
  StepId step = 0;
  ShardId from{};  // The receiver of the rows.
  ShardId to{};
  uint32_t batches = 0;
  bool closed = false;  // The receiver wants no more.
};

// The bytes of a batch as it travels.
uint64_t PackedSize(const Batch& batch);

// The sending end on one site. Thread-safe.
class Outbox final : public Destination {
 public:
  using Send = std::function<void(RowsMessage)>;

  // `map` picks the columns to send from the input's. `key_column` is that of exchange.key.
  Outbox(StepId step, const ExchangeOp& exchange, ShardSet receivers, ColumnMap map, int key_column,
         const SiteContext& context, Send send, bool stable = false);

  std::unique_ptr<Sink> OpenSink() override;
  Room room() const override;
  absl::Status Complete() override;

  void Receive(const CreditMessage& credit);

  // What has gone to other sites.
  std::vector<Delivery> deliveries() const;

 private:
  class Writer;

  struct Receiver {
    std::atomic<int64_t> unread = 0;
    std::atomic<uint64_t> sent = 0;
    std::atomic<uint64_t> bytes = 0;
    std::atomic<bool> closed = false;
  };

  void Dispatch(size_t receiver, const std::shared_ptr<const Batch>& rows,
                const std::shared_ptr<const std::string>& compressed);

  const StepId step_;
  const ExchangeOp exchange_;
  const ShardSet sites_;
  const ColumnMap map_;
  const int key_column_;
  const SiteContext& context_;
  const Send send_;
  const bool stable_;
  // Both are less where memory is small. The size of a stable exchange's rounds never is.
  size_t rows_per_message_;
  int64_t window_;
  std::vector<Receiver> receivers_;
};

// The receiving end on one site. Thread-safe.
class Inbox {
 public:
  using Send = std::function<void(const CreditMessage&)>;

  Inbox(StepId step, ShardSet senders, size_t width, const SiteContext& context, Send send,
        bool stable = false);

  // Fails if the message does not fit the plan, or shows that another was lost.
  absl::Status Receive(RowsMessage message);

  // Whether every sender has ended, or one may soon have to wait for credit.
  bool NeedsReader() const;

  // An operator that takes its share of the rows, or all those of one sender. The inbox outlives
  // it.
  OperatorPtr OpenReader(std::optional<size_t> sender = std::nullopt);

  // For a merge, before any rows arrive. Readers must then be opened for one sender each.
  void KeepSendersApart() { apart_ = true; }

  // Tells the senders that no more rows will be read.
  void Close();

 private:
  class Reader;

  struct Sender {
    uint64_t received = 0;
    uint32_t credit_owed = 0;
    bool ended = false;
    std::list<std::shared_ptr<const Batch>> early;  // If stable or apart: those not yet read.
  };

  struct Arrival {
    size_t sender;
    std::shared_ptr<const Batch> rows;
    size_t taken = 0;
  };

  Flow Take(Batch* out, Boundary* boundary);
  Flow TakeFrom(size_t sender, Batch* out);
  // The credit that is due once a message of `sender` has been read.
  uint32_t CreditFor(size_t sender) ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);
  // Moves the message that is next in this round to queue_. False if there is none yet, or the
  // round is over.
  bool AdmitNextInRound() ABSL_EXCLUSIVE_LOCKS_REQUIRED(mutex_);

  const StepId step_;
  const ShardSet sites_;
  const ColumnMap all_columns_;
  const SiteContext& context_;
  const Send send_;
  const bool stable_;
  bool apart_ = false;
  mutable Mutex mutex_;
  std::vector<Sender> senders_ ABSL_GUARDED_BY(mutex_);
  std::deque<Arrival> queue_ ABSL_GUARDED_BY(mutex_);
  size_t ended_ ABSL_GUARDED_BY(mutex_) = 0;
  bool closed_ ABSL_GUARDED_BY(mutex_) = false;

  size_t next_sender_ ABSL_GUARDED_BY(mutex_) = 0;  // The sender that is next in this round.
  bool round_begun_ ABSL_GUARDED_BY(mutex_) = false;
  uint32_t credit_at_once_ ABSL_GUARDED_BY(mutex_);  // Half of the smallest window.
};

}  // namespace etesian
