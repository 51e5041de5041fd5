#include "exec/vertex/supersteps.h"

#include <algorithm>
#include <memory>
#include <span>
#include <utility>
#include <vector>

#include "runtime/mutex.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

constexpr size_t kBatchesPerSend = 16;
constexpr size_t kMostListedSupersteps = 100;

}  // namespace

class Supersteps::Loop final : public Operator {
 public:
  explicit Loop(Supersteps& owner) : owner_(owner) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (owner_.finished_) return Flow::kEnd;
    ASSIGN_OR_RETURN(const Flow flow, owner_.Advance());
    if (flow == Flow::kWait) return flow;
    out->Reset(0, 0);
    if (flow == Flow::kEnd) {
      out->set_rows(owner_.program_->rows());
      owner_.finished_ = true;
    }
    return Flow::kRows;
  }

 private:
  Supersteps& owner_;
};

class Supersteps::Reader final : public Operator {
 public:
  Reader(const Supersteps& owner, uint32_t output, Columns columns, SharedCount taken)
      : owner_(owner), output_(output), columns_(columns), taken_(std::move(taken)) {}

  absl::StatusOr<Flow> Next(Batch* out) override {
    if (!owner_.finished_) return Flow::kWait;
    const size_t extent = owner_.program_->Extent(output_);
    const size_t begin = taken_->fetch_add(owner_.context_.batch_rows);
    if (begin >= extent) return Flow::kEnd;
    owner_.program_->Read(output_, begin, std::min(extent, begin + owner_.context_.batch_rows),
                          columns_, out);
    return Flow::kRows;
  }

 private:
  const Supersteps& owner_;
  const uint32_t output_;
  const Columns columns_;
  const SharedCount taken_;
};

Supersteps::Supersteps(StepId step, ShardSet sites, std::unique_ptr<VertexProgram> program,
                       const SiteContext& context, Outbox::Send send)
    : step_(step),
      sites_(std::move(sites)),
      program_(std::move(program)),
      context_(context),
      send_(std::move(send)),
      peers_(sites_.size()),
      mailboxes_(sites_.size()) {}

OperatorPtr Supersteps::OpenLoop() { return std::make_unique<Loop>(*this); }

OperatorPtr Supersteps::OpenReader(uint32_t output, Columns columns, SharedCount taken) const {
  return std::make_unique<Reader>(*this, output, columns, std::move(taken));
}

std::vector<SuperstepFigures> Supersteps::figures() const {
  const MutexLock lock(mutex_);
  return figures_;
}

absl::Status Supersteps::Receive(RowsMessage message) {
  const size_t sender = std::ranges::find(sites_, message.from) - sites_.begin();
  if (sender == sites_.size() ||
      (message.rows != nullptr && message.rows->width() != program_->width())) {
    return absl::InternalError("messages arrived that the plan does not provide for");
  }
  const MutexLock lock(mutex_);
  if (message.batches_sent != mailboxes_[sender].received++)
    return absl::UnavailableError("messages were lost between two nodes");
  // A superstep cannot wait for credit, as its receivers may be waiting for it to end.
  mailboxes_[sender].arrived.push_back(std::move(message));
  return absl::OkStatus();
}

size_t Supersteps::OwnerOf(Id vertex) const {
  return sites_.size() == 1 ? 0 : Number(context_.placement.ShardOf(vertex));
}

void Supersteps::Send(size_t site, std::span<const Id> message) {
  std::shared_ptr<Batch>& batch = peers_[site].outgoing;
  if (batch == nullptr) batch = std::make_shared<Batch>();
  if (batch->rows() == batch->capacity())
    MakeRoom(message.size(), std::max<size_t>(16, batch->rows()), batch.get());
  for (size_t column = 0; column < message.size(); ++column)
    batch->data(column)[batch->rows()] = message[column];
  batch->set_rows(batch->rows() + 1);
  ++current_.messages;
  if (batch->rows() >= kBatchesPerSend * context_.batch_rows) Flush(site);
}

void Supersteps::Flush(size_t site) {
  Peer& peer = peers_[site];
  const std::shared_ptr<const Batch> batch = std::move(peer.outgoing);
  if (batch == nullptr) return;
  if (sites_[site] != context_.site) current_.bytes += PackedSize(*batch);
  send_({step_, context_.site, sites_[site], batch, peer.sent++});
}

absl::StatusOr<Flow> Supersteps::TakeMessage() {
  MutexLock lock(mutex_);
  size_t sender = 0;
  while (sender < peers_.size() && (peers_[sender].ended || mailboxes_[sender].arrived.empty()))
    ++sender;
  if (sender == peers_.size()) return Flow::kWait;
  const RowsMessage message = std::move(mailboxes_[sender].arrived.front());
  mailboxes_[sender].arrived.pop_front();
  lock.unlock();
  if (message.rows != nullptr) {
    RETURN_IF_ERROR(program_->Receive(superstep_, sender, *message.rows, *this));
    return Flow::kRows;
  }
  peers_[sender].ended = true;
  sent_by_all_ += message.superstep_messages;
  return --peers_awaited_ == 0 && sent_by_all_ == 0 ? Flow::kEnd : Flow::kRows;
}

absl::StatusOr<Flow> Supersteps::Advance() {
  if (!program_->ready()) return Flow::kWait;
  if (peers_awaited_ > 0) return TakeMessage();
  ASSIGN_OR_RETURN(const bool computed, program_->Compute(superstep_, *this));
  if (computed) EndSuperstep();
  return Flow::kRows;
}

void Supersteps::EndSuperstep() {
  for (size_t site = 0; site < sites_.size(); ++site) {
    Flush(site);
    send_({step_, context_.site, sites_[site], nullptr, peers_[site].sent++, current_.messages});
    peers_[site].ended = false;
  }
  ++superstep_;
  peers_awaited_ = sites_.size();
  sent_by_all_ = 0;
  const MutexLock lock(mutex_);
  if (figures_.size() <= kMostListedSupersteps) figures_.emplace_back();
  figures_.back() = {program_->candidates(), figures_.back().messages + current_.messages,
                     figures_.back().bytes + current_.bytes};
  current_ = {};
}

}  // namespace etesian
