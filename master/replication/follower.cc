#include "master/replication/follower.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "absl/strings/str_cat.h"
#include "proto/cluster.pb.h"
#include "runtime/log.h"
#include "runtime/status_macros.h"
#include "store/replay.h"
#include "transport/catalog_codec.h"
#include "transport/protocol.h"

namespace etesian {
namespace {

// More than any group has, and so than any tail that was never acknowledged.
constexpr size_t kStampsShown = 4096;

absl::Status OutOfOrder() { return absl::DataLossError("a shipment arrived out of order"); }

}  // namespace

// Takes the items of one stream in turn. A layout is taken over beside the later ones.
class Follower::Session {
 public:
  Session(Follower& follower, std::shared_ptr<wire::Stream> stream)
      : follower_(follower),
        store_(follower.store_),
        catalog_(follower.catalog_),
        stream_(std::move(stream)) {}

  ~Session() { follower_.must_reload_ |= replay_.has_value(); }

  absl::Status Run() {
    ASSIGN_OR_RETURN(Item item, NextItem());
    if (item.head.has_rewind_to()) return Rewind(CommitId{item.head.rewind_to()});
    if (item.head.has_file()) return Restore(std::move(item));
    if (!item.head.has_placement()) return OutOfOrder();
    TakePlacement(item.head.placement());
    while (true) {
      SendReceipt();
      ASSIGN_OR_RETURN(item, NextItem());
      const MemoryScope scope(follower_.memory_.NewPool(PoolKind::kVital));
      RETURN_IF_ERROR(Take(item.head, item.bytes));
      item = {};
    }
  }

 private:
  struct Item {
    wire::Shipment head;
    SharedBytes bytes;
  };

  // The caller owes the receipt for the item's last shipment.
  absl::StatusOr<Item> NextItem() {
    std::string bytes;
    while (true) {
      ASSIGN_OR_RETURN(const std::unique_ptr<wire::Envelope> envelope, follower_.Receive());
      wire::Shipment& shipment = *envelope->mutable_shipment();
      if (bytes.empty() && shipment.part().size() == shipment.item_bytes()) {
        bytes.swap(*shipment.mutable_part());
        return Item{std::move(shipment), SharedBytes::Of(std::move(bytes))};
      }
      if (bytes.empty()) {
        const MemoryScope scope(follower_.memory_.NewPool(PoolKind::kVital));
        const StoredDataScope stored;
        bytes.reserve(shipment.item_bytes());
      }
      bytes += shipment.part();
      if (bytes.size() >= shipment.item_bytes())
        return Item{std::move(shipment), SharedBytes::Of(std::move(bytes))};
      SendReceipt();
    }
  }

  // The count of layouts is read first, so that the base is never older than it says.
  void SendReceipt() {
    wire::Envelope envelope;
    wire::Receipt* receipt = envelope.mutable_receipt();
    receipt->set_layouts(layouts_);
    const StatePtr state = store_.state();
    receipt->set_commit(static_cast<uint64_t>(state->commit));
    receipt->set_base(static_cast<uint64_t>(state->head->base().id()));
    stream_->Send(std::move(envelope));
  }

  absl::Status Rewind(CommitId last) {
    Log(LogLevel::kWarning, "dropping commits that were never acknowledged",
        {{"commits", static_cast<uint64_t>(store_.state()->commit) - static_cast<uint64_t>(last)}});
    RETURN_IF_ERROR(follower_.Reload([&] { return store_.Reload(last); }));
    follower_.wants_copy_ = store_.state()->commit > last;
    return absl::OkStatus();
  }

  absl::Status Restore(Item item) {
    Log(LogLevel::kInfo, "taking a copy of the leader's data");
    const auto copy = [&](const BackupWriter& write) {
      while (!item.head.file().empty()) {
        RETURN_IF_ERROR(write(item.head.file(), item.bytes.view));
        SendReceipt();
        ASSIGN_OR_RETURN(item, NextItem());
      }
      return item.head.has_file() ? absl::OkStatus() : OutOfOrder();
    };
    RETURN_IF_ERROR(follower_.Reload([&] { return store_.Restore(copy); }));
    follower_.wants_copy_ = false;
    return absl::OkStatus();
  }

  void TakePlacement(const wire::Shipment::Placement& theirs) {
    const Placement& own = catalog_.placement();
    places_alike_ =
        theirs.shards() == own.shards() && theirs.by_locality() == (own.owners() != nullptr);
    if (!places_alike_) {
      return Log(LogLevel::kWarning,
                 "the leader has other --shards or --placement, so workers will load their shards "
                 "again if this master takes over");
    }
    if (theirs.id() != catalog_.placement_id())
      catalog_.WithLocality([](Locality& locality) { locality.SetOwners(0, {}); });
    catalog_.SetPlacementId(theirs.id());
  }

  absl::Status Take(const wire::Shipment& head, const SharedBytes& bytes) {
    if (head.has_terms()) return TakeTerms(bytes.view);
    if (head.has_group()) return TakeGroup(bytes);
    if (head.has_layout()) return TakeLayout(head.layout(), bytes.view);
    if (head.has_quads()) {
      ASSIGN_OR_RETURN(sets_.emplace_back(), QuadSet::FromBytes(bytes));
    } else if (head.has_roster()) {
      follower_.workers_.assign(head.roster().workers().begin(), head.roster().workers().end());
      follower_.SetInSync(head.roster().in_sync());
    } else if (head.has_summary() && places_alike_) {
      if (head.summary() >= catalog_.placement().shards()) return OutOfOrder();
      ASSIGN_OR_RETURN(ShardSummary summary, wire::ParseSummary(bytes.view));
      catalog_.SetSummary(layout_.base, ShardId{head.summary()}, std::move(summary));
    } else if (head.has_owners() && places_alike_) {
      std::vector<uint16_t> shards(bytes.view.size() / sizeof(uint16_t));
      std::memcpy(shards.data(), bytes.view.data(), std::span(shards).size_bytes());
      catalog_.WithLocality([&](Locality& locality) { locality.SetOwners(head.owners(), shards); });
    }
    return absl::OkStatus();
  }

  // The leader may have freed a term and given it a new id before this master has freed it too.
  absl::Status TakeTerms(std::string_view piece) {
    if (!replay_) replay_.emplace(store_);
    absl::Status status = replay_->AddTerms(piece);
    if (absl::IsAlreadyExists(status)) {
      imitation_.reset();
      status = replay_->AddTerms(piece);
    }
    if (absl::IsAlreadyExists(status)) {
      RETURN_IF_ERROR(
          follower_.maintenance_.Compact(Compaction::kThorough, follower_.stopping_).status());
      status = replay_->AddTerms(piece);
    }
    follower_.wants_copy_ = !status.ok();
    return status;
  }

  absl::StatusOr<Changes> TakeChanges() {
    if (sets_.size() < 2) return OutOfOrder();
    Changes changes{std::move(sets_[0]), std::move(sets_[1])};
    sets_.erase(sets_.begin(), sets_.begin() + 2);
    return changes;
  }

  absl::Status TakeGroup(const SharedBytes& bytes) {
    ASSIGN_OR_RETURN(std::vector<StoredRecord> group, DecodeGroup(bytes, kStoreFormat));
    std::vector<Record> records;
    for (StoredRecord& stored : group) {
      if (!stored.terms.view.empty()) RETURN_IF_ERROR(TakeTerms(stored.terms.view));
      if (stored.quads_file) {
        ASSIGN_OR_RETURN(stored.record.changes, TakeChanges());
      } else {
        RETURN_IF_ERROR(Detach(&stored.record.changes));
      }
      records.push_back(std::move(stored.record));
    }
    if (!replay_) return OutOfOrder();
    RETURN_IF_ERROR(replay_->Commit(records));
    replay_.reset();
    return absl::OkStatus();
  }

  // Otherwise the feed would keep the text of the group's terms.
  static absl::Status Detach(Changes* changes) {
    for (QuadSet* set : {&changes->added, &changes->removed}) {
      if (set->empty()) continue;
      ASSIGN_OR_RETURN(*set, QuadSet::FromBytes(SharedBytes::Of(std::string(set->bytes()))));
    }
    return absl::OkStatus();
  }

  absl::Status TakeLayout(const wire::Shipment::Layout& layout, std::string_view prefixes) {
    imitation_.reset();
    StackImage image{LayerId{layout.base()}, layout.base_checksum(), {}, layout.removals()};
    for (const uint64_t id : layout.deltas()) {
      const auto known = std::ranges::find(layout_.deltas, LayerId{id}, &StackImage::Delta::id);
      ASSIGN_OR_RETURN(Changes changes,
                       known != layout_.deltas.end() ? known->changes : TakeChanges());
      image.deltas.push_back({LayerId{id}, std::move(changes)});
    }
    layout_ = std::move(image);
    absl::Status status;
    catalog_.WithLocality([&](Locality& locality) {
      if (places_alike_) status = locality.RestorePrefixes(prefixes);
    });
    imitation_.emplace().Run([this, at = store_.state()]() mutable {
      Imitate(std::move(at));
      ++layouts_;
    });
    return status;
  }

  void Imitate(StatePtr at) {
    absl::Status status =
        follower_.maintenance_.Imitate(std::move(at), layout_, follower_.stopping_);
    const StatePtr state = store_.state();
    if (status.ok() && places_alike_ && catalog_.HasOwners(*state))
      status = catalog_.CollectStatistics(TopLarge(state->head));
    if (absl::IsDataLoss(status)) {
      differs_ = true;
      stream_->Close();
    }
    if (!status.ok() && !follower_.stopping_.stopped() && std::exchange(logged_, status) != status)
      Log(LogLevel::kWarning,
          absl::StrCat("cannot lay the data out as the leader does: ", status.message()));
  }

  friend class Follower;

  Follower& follower_;
  Store& store_;
  Catalog& catalog_;
  const std::shared_ptr<wire::Stream> stream_;
  bool places_alike_ = false;
  std::optional<Replay> replay_;
  std::deque<QuadSet> sets_;

  StackImage layout_;  // The last.
  std::atomic<uint64_t> layouts_ = 0;
  bool differs_ = false;  // From the leader, in its quads.
  absl::Status logged_;
  std::optional<TaskGroup> imitation_;
};

Follower::Follower(const LeaseOptions& options, Store& store, Catalog& catalog,
                   Maintenance& maintenance, const MemoryBudget& memory, StopToken stopping)
    : options_(options),
      store_(store),
      catalog_(catalog),
      maintenance_(maintenance),
      memory_(memory),
      stopping_(std::move(stopping)) {}

Follower::~Follower() = default;

absl::Status Follower::Follow(const LeaderTerm& term, wire::Network& network, MemberId self,
                              const std::string& address) {
  must_reload_ |= has_led_;
  RETURN_IF_ERROR(EnsureLoaded());
  MutexLock lock(mutex_);
  const std::shared_ptr<wire::Stream> stream = stream_ = network.Connect(term.leader);
  inbox_.clear();
  refusal_.clear();
  lock.unlock();
  const auto hang_up = [this, stream](const absl::Status&) {
    stream->Close();
    Forget(stream, {});
  };
  const StopHandle on_end = term.over.OnStop(hang_up);
  const StopHandle on_stop = stopping_.OnStop(hang_up);
  Greet(term, self, address, *stream);
  Session session(*this, stream);
  absl::Status status = session.Run();
  stream->Close();
  SetInSync(false);
  session.imitation_.reset();
  wants_copy_ |= session.differs_;
  return status;
}

void Follower::Greet(const LeaderTerm& term, MemberId self, const std::string& address,
                     wire::Stream& stream) {
  wire::Envelope envelope;
  wire::Follow& follow = *envelope.mutable_follow();
  follow.set_protocol_version(wire::kProtocolVersion);
  follow.set_oldest_protocol_version(wire::kOldestProtocolVersion);
  follow.mutable_leader()->set_set(term.set);
  follow.mutable_leader()->set_epoch(term.epoch);
  follow.set_member(static_cast<uint64_t>(self));
  follow.set_address(address);
  for (const CommitStamp& stamp : store_.LatestStamps(wants_copy_ ? 0 : kStampsShown)) {
    wire::Follow::Stamp* shown = follow.add_latest();
    shown->set_commit(static_cast<uint64_t>(stamp.commit));
    shown->set_epoch(stamp.epoch);
    shown->set_unix_micros(stamp.unix_micros);
  }
  follow.set_next_file_number(store_.next_file_number());
  follow.set_placement(catalog_.placement_id());
  // Another leader may give the ids beyond the last commit to other IRIs.
  catalog_.WithLocality([&](Locality& locality) {
    follow.set_owners(std::min(locality.owners()->size(), store_.state()->terms.iris));
    locality.SetOwners(follow.owners(), {});
  });
  stream.Send(std::move(envelope));
}

absl::Status Follower::EnsureLoaded() {
  return must_reload_ ? Reload([&] { return store_.Reload(); }) : absl::OkStatus();
}

absl::Status Follower::Reload(const std::function<absl::Status()>& read) {
  readable_ = false;
  const MemoryScope scope(memory_.NewPool(PoolKind::kVital));
  absl::Status status = read();
  has_led_ = false;
  must_reload_ = !store_.Repair({}).ok();
  readable_ = !must_reload_;
  return status;
}

void Follower::NoteLed(std::vector<std::string> workers) {
  has_led_ = true;
  if (!workers.empty()) workers_ = std::move(workers);
}

std::optional<CommitStamp> Follower::latest() const {
  const CommitStamp stamp = CommitStamp::Of(*store_.state());
  return readable_ ? std::optional(stamp) : std::nullopt;
}

void Follower::SetInSync(bool in_sync) {
  const MutexLock lock(mutex_);
  if (!std::exchange(in_sync_, in_sync) && in_sync) Log(LogLevel::kInfo, "in sync, as a standby");
}

absl::Status Follower::InSync() const {
  const MutexLock lock(mutex_);
  if (stream_ == nullptr || Clock::now() - heard_at_ > options_.duration)
    return absl::UnavailableError("this standby does not hear from a leader");
  return in_sync_ ? absl::OkStatus() : absl::UnavailableError("this standby is catching up");
}

uint64_t Follower::lag_commits() const {
  const auto own = static_cast<uint64_t>(store_.state()->commit);
  const MutexLock lock(mutex_);
  return leaders_commit_ - std::min(leaders_commit_, own);
}

absl::StatusOr<std::unique_ptr<wire::Envelope>> Follower::Receive() {
  MutexLock lock(mutex_);
  while (stream_ != nullptr && inbox_.empty()) arrived_.wait(lock);
  if (!refusal_.empty())
    return absl::FailedPreconditionError(absl::StrCat("it refuses this standby: ", refusal_));
  if (inbox_.empty()) return absl::UnavailableError("there is no connection to it");
  std::unique_ptr<wire::Envelope> next = std::move(inbox_.front());
  inbox_.pop_front();
  return next;
}

bool Follower::OnEnvelope(const std::shared_ptr<wire::Stream>& stream,
                          const wire::Envelope& envelope) {
  const MutexLock lock(mutex_);
  if (stream != stream_) return false;
  if (!envelope.has_shipment()) {
    refusal_ = envelope.refusal();
    stream->Close();
    return true;
  }
  heard_at_ = Clock::now();
  leaders_commit_ = envelope.shipment().latest_commit();
  inbox_.push_back(std::make_unique<wire::Envelope>(envelope));
  arrived_.notify_one();
  return true;
}

bool Follower::OnClosed(const std::shared_ptr<wire::Stream>& stream) {
  return Forget(stream, stream->refusal());
}

bool Follower::Forget(const std::shared_ptr<wire::Stream>& stream, const std::string& refusal) {
  const MutexLock lock(mutex_);
  if (stream != stream_) return false;
  if (refusal_.empty()) refusal_ = refusal;
  stream_ = nullptr;
  arrived_.notify_one();
  return true;
}

}  // namespace etesian
