#include "runtime/memory/pool.h"

#include <algorithm>
#include <limits>

#include "runtime/future.h"
#include "runtime/memory/arbiter.h"
#include "runtime/memory/mapped_blocks.h"
#include "runtime/memory/spill_file.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

// The shares of a limit, in eighths, at which operators spill and at which blocks go to disk. What
// is left is for buffers, and for the batch that an operator takes in before it looks again.
constexpr uint64_t kSpillAt = 6;
constexpr uint64_t kMapAt = 7;
constexpr uint64_t kPageDataAt = 4;

constexpr size_t kLeastMapped = 128 << 10;

// A request that has failed still fills the block that it asked for, before it sees its stop.
constexpr size_t kLeastMappedAfterFailure = 4 << 20;

absl::StatusOr<void*> Map(MemoryArbiter& arbiter, const std::shared_ptr<SpillQuota>& quota,
                          size_t bytes) {
  const ArbitratingScope arbitrating;
  ASSIGN_OR_RETURN(std::unique_ptr<SpillFile> file, SpillFile::Create(quota));
  // The heap takes only the pages that are touched.
  if (!quota->limited && file->InMemory()) return nullptr;
  ASSIGN_OR_RETURN(void* const block, MapBlock(std::move(file), bytes));
  arbiter.WatchMappedBlocks();
  return block;
}

}  // namespace

MemoryPool::MemoryPool(std::shared_ptr<MemoryArbiter> arbiter, PoolKind kind, StopSource stop)
    : request_(*this),
      account_(heap::Account::Open(nullptr)),
      arbiter_(std::move(arbiter)),
      kind_(kind),
      stop_(std::move(stop)) {
  const MemoryLimits& limits = arbiter_->limits();
  const bool is_query = kind == PoolKind::kQuery;
  limit_ = is_query ? limits.query : limits.process;
  hard_limit_ =
      is_query ? std::max(limit_, MemoryArbiter::kLeastRoom) : std::numeric_limits<uint64_t>::max();
  working_bytes_ = std::min(limit_, std::max(arbiter_->FreeBytes() / 2, MemoryArbiter::kLeastRoom));
  arbiter_->Add(*this);
}

MemoryPool::MemoryPool(PoolPtr parent)
    : parent_(std::move(parent)),
      request_(parent_->request_),
      account_(heap::Account::Open(parent_->account_)),
      kind_(request_.kind_),
      stop_(request_.stop_) {}

MemoryPool::~MemoryPool() {
  if (arbiter_ != nullptr) arbiter_->Remove(*this);
  account_->Close();
}

PoolPtr MemoryPool::NewSibling(PoolKind kind, StopSource stop) const {
  return std::make_shared<MemoryPool>(request_.arbiter_, kind, std::move(stop));
}

std::shared_ptr<Future<bool>> MemoryPool::Queue(uint64_t expected_bytes) {
  if (expected_bytes <= MemoryArbiter::kSmallRequest) return nullptr;
  return request_.arbiter_->Queue(request_, expected_bytes);
}

absl::Status MemoryPool::AwaitTurn(uint64_t expected_bytes) {
  const std::shared_ptr<Future<bool>> turn = Queue(expected_bytes);
  if (turn == nullptr) return absl::OkStatus();
  return Await([&](auto ready) { turn->NotifyWhenReady(std::move(ready)); }, stop_);
}

absl::Status MemoryPool::CheckRoomForData() const {
  RETURN_IF_ERROR(status());
  return request_.arbiter_->CheckRoomForData(bytes());
}

void MemoryPool::Enforce(uint64_t more) {
  MemoryPool& request = request_;
  if (failed()) return;
  if (request.bytes() + more > request.hard_limit_ || more >= request.arbiter_->FreeBytes())
    request.arbiter_->Resolve(request, more);
}

// What a write needs only for a while goes to disk as a last resort, and within its quota.
void* MemoryPool::PageOut(size_t bytes) {
  const bool is_stored = heap::this_thread.stores;
  const uint64_t eighths_left = 8 - (is_stored ? kPageDataAt : kMapAt);
  const uint64_t free = arbiter_->FreeBytes();
  if (free >= bytes + arbiter_->limits().process / 8 * eighths_left) return nullptr;
  const absl::StatusOr<void*> block =
      Map(*arbiter_, is_stored ? arbiter_->paging_quota() : quota(), bytes);
  if (!block.ok() && is_stored && bytes >= free && kind_ != PoolKind::kVital)
    arbiter_->Fail(*this, block.status());
  return block.value_or(nullptr);
}

void* MemoryPool::Announce(size_t bytes) {
  MemoryPool& request = request_;
  if (bytes >= kLeastMapped && request.PagesData() && !failed()) {
    if (void* const block = request.PageOut(bytes)) return block;
  }
  const bool may_spill = heap::this_thread.may_spill;
  const uint64_t own = request.bytes() + bytes;
  const bool spills =
      may_spill && bytes >= kLeastMapped && !failed() && request.CanSpill() &&
      own > MemoryArbiter::kSmallRequest &&
      (own > request.hard_limit_ / 8 * kMapAt || request.arbiter_->IsFullerThan(kMapAt, bytes));
  if (spills) {
    const absl::StatusOr<void*> block = Map(*request.arbiter_, request.quota(), bytes);
    if (block.ok()) {
      NoteSpilled(bytes);
      return *block;
    }
    request.arbiter_->Fail(request, block.status());
  }
  Enforce(bytes);
  if (!failed() || bytes < kLeastMappedAfterFailure || *request.arbiter_->limits().spill == 0)
    return nullptr;
  const ArbitratingScope arbitrating;
  const std::shared_ptr<SpillQuota> briefly(
      new SpillQuota{request.arbiter_->spill_space(), /*limited=*/false});
  return Map(*request.arbiter_, briefly, bytes).value_or(nullptr);
}

bool MemoryPool::CanSpill() const {
  return kind_ == PoolKind::kQuery && *arbiter_->limits().spill > 0;
}

bool MemoryPool::PagesData() const {
  return (kind_ == PoolKind::kData || kind_ == PoolKind::kVital) &&
         !arbiter_->limits().paging_directory.empty();
}

const std::shared_ptr<SpillQuota>& MemoryPool::quota() {
  const ArbitratingScope arbitrating;
  std::call_once(has_quota_, [&] { quota_.reset(new SpillQuota{arbiter_->spill_space()}); });
  return quota_;
}

void MemoryScope::Enter(MemoryPool* pool) {
  heap::Report();
  // Holding the old pool to its limits may have allocated.
  heap::Thread& thread = heap::this_thread;
  if (const int64_t late = std::exchange(thread.unreported_to_account, 0);
      late != 0 && thread.account != nullptr)
    thread.account->Add(late);
  thread.pool = pool;
  thread.account = pool != nullptr ? pool->account_ : nullptr;
}

absl::Status CheckMemory(uint64_t more) {
  MemoryPool* const pool = MemoryPool::Current();
  if (pool == nullptr) return absl::OkStatus();
  if (more > 0) pool->Enforce(more);
  return pool->status();
}

bool MemoryIsShort(uint64_t more) {
  if (MemoryPool::Current() == nullptr) return false;
  const MemoryPool& request = MemoryPool::Current()->request_;
  const int64_t unreported = std::max<int64_t>(0, heap::this_thread.unreported_to_account);
  return request.bytes() + unreported + request.reserved_ + more > request.limit_ / 8 * kSpillAt ||
         request.arbiter_->IsFullerThan(kSpillAt, more + request.arbiter_->reserved());
}

bool ShouldSpill(uint64_t held, uint64_t more) {
  // Less is not worth a file, whoever has taken the rest.
  constexpr uint64_t kShareWorthSpilling = 128;
  return held + more >= BufferBytes(MemoryArbiter::kSmallRequest, kShareWorthSpilling) &&
         MemoryIsShort(more) && MemoryPool::Current()->request_.CanSpill();
}

size_t BufferBytes(size_t usual, size_t share) {
  if (MemoryPool::Current() == nullptr) return usual;
  return std::min<uint64_t>(usual, MemoryPool::Current()->request_.working_bytes_ / share);
}

absl::StatusOr<std::unique_ptr<SpillFile>> NewSpillFile() {
  if (MemoryPool::Current() == nullptr) return absl::InternalError("spilling needs a memory pool");
  return SpillFile::Create(MemoryPool::Current()->request_.quota());
}

bool DataIsPaged() {
  return MemoryPool::Current() != nullptr && MemoryPool::Current()->request_.PagesData();
}

absl::StatusOr<std::unique_ptr<SpillFile>> NewPagingFile() {
  return SpillFile::Create(MemoryPool::Current()->request_.arbiter_->paging_quota());
}

void NoteSpilled(uint64_t bytes) {
  for (MemoryPool* pool = MemoryPool::Current(); pool != nullptr; pool = pool->parent_.get())
    pool->spilled_ += bytes;
}

bool Reservation::Try(uint64_t held, uint64_t more) {
  const bool fits = !ShouldSpill(held + bytes_, more - std::min(more, bytes_));
  // The least amounts are not worth the shared counters.
  constexpr uint64_t kLeastNoted = 64 << 10;
  if (fits && more >= kLeastNoted && MemoryPool::Current() != nullptr) {
    Set(more);
  } else {
    Release();
  }
  return fits;
}

void Reservation::Set(uint64_t bytes) {
  if (request_ == nullptr) request_ = MemoryPool::Current()->request_.shared_from_this();
  const uint64_t change = bytes - std::exchange(bytes_, bytes);
  request_->reserved_ += change;
  request_->arbiter_->reserved() += change;
}

absl::Status ForeignMemory::Set(uint64_t bytes) {
  const int64_t change = static_cast<int64_t>(bytes) - bytes_;
  bytes_ += change;
  if (change != 0) heap::AddForeign(pool_ != nullptr ? pool_->account_ : nullptr, change);
  if (pool_ == nullptr) return absl::OkStatus();
  if (change > 0) pool_->Enforce(0);
  return pool_->status();
}

}  // namespace etesian
