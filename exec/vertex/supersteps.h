#pragma once

#include <atomic>
#include <cstdint>
#include <deque>
#include <memory>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "exec/operators/exchange.h"
#include "exec/operators/streaming.h"
#include "runtime/mutex.h"

namespace etesian {

// The loop of vertex-centric work. In each superstep a site takes the messages that were sent to it
// in the one before, computes, and sends messages in batches. It ends with the first superstep in
// which no site has sent any, so only vertices that receive a message do any work.

// Takes one site's messages. Sites are known by their position among those of the step.
class MessageRouter {
 public:
  virtual ~MessageRouter() = default;
  virtual size_t sites() const = 0;
  virtual size_t OwnerOf(Id vertex) const = 0;
  // `message` has the program's width.
  virtual void Send(size_t site, std::span<const Id> message) = 0;

  void SendToAll(std::span<const Id> message) {
    for (size_t site = 0; site < sites(); ++site) Send(site, message);
  }
};

// What one site does in the supersteps. Like an operator, it does little in each call.
class VertexProgram {
 public:
  virtual ~VertexProgram() = default;

  // The number of ids in a message.
  virtual size_t width() const = 0;
  // Whether its inputs are there.
  virtual bool ready() const = 0;
  virtual absl::Status Receive(uint32_t superstep, size_t sender, const Batch& messages,
                               MessageRouter& router) = 0;
  // Called after all messages have been received, until it returns true.
  virtual absl::StatusOr<bool> Compute(uint32_t superstep, MessageRouter& router) = 0;
  virtual uint64_t candidates() const = 0;

  // The rest is called after the last superstep, on any thread.
  virtual uint64_t rows() const = 0;
  // An output is read in ranges of positions below its extent, not all of which need hold a row.
  virtual size_t Extent(uint32_t output) const = 0;
  virtual void Read(uint32_t output, size_t begin, size_t end, Columns columns,
                    Batch* out) const = 0;
};

// One site's part in the loop of one step. Thread-safe.
class Supersteps final : private MessageRouter {
 public:
  Supersteps(StepId step, ShardSet sites, std::unique_ptr<VertexProgram> program,
             const SiteContext& context, Outbox::Send send);

  // Fails if the message does not fit the plan, or shows that another was lost.
  absl::Status Receive(RowsMessage message);

  // The operator that runs the loop, of which there is one. It gives a row without columns for each
  // row of the outputs.
  OperatorPtr OpenLoop();
  // Waits until the loop has ended.
  OperatorPtr OpenReader(uint32_t output, Columns columns, SharedCount taken) const;

  // The supersteps past the first hundred are counted as one.
  std::vector<SuperstepFigures> figures() const;

 private:
  class Loop;
  class Reader;

  struct Mailbox {
    std::deque<RowsMessage> arrived;
    uint64_t received = 0;
  };

  // Used only by the thread that runs the loop.
  struct Peer {
    bool ended = false;  // Whether all that it sent in the superstep before has been taken.
    std::shared_ptr<Batch> outgoing;
    uint64_t sent = 0;
  };

  size_t sites() const override { return sites_.size(); }
  size_t OwnerOf(Id vertex) const override;
  void Send(size_t site, std::span<const Id> message) override;
  void Flush(size_t site);

  absl::StatusOr<Flow> Advance();
  absl::StatusOr<Flow> TakeMessage();
  void EndSuperstep();

  const StepId step_;
  const ShardSet sites_;
  const std::unique_ptr<VertexProgram> program_;
  const SiteContext& context_;
  const Outbox::Send send_;
  std::atomic<bool> finished_ = false;

  uint32_t superstep_ = 0;
  size_t peers_awaited_ = 0;
  uint64_t sent_by_all_ = 0;  // In the superstep before, by the peers that have ended it.
  SuperstepFigures current_;
  std::vector<Peer> peers_;

  mutable Mutex mutex_;
  std::vector<Mailbox> mailboxes_ ABSL_GUARDED_BY(mutex_);
  std::vector<SuperstepFigures> figures_ ABSL_GUARDED_BY(mutex_);
};

}  // namespace etesian
