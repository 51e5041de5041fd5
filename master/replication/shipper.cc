#include "master/replication/shipper.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "runtime/log.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "transport/catalog_codec.h"

namespace etesian {
namespace {

constexpr size_t kPartBytes = 1 << 20;
constexpr uint64_t kTermsPerPiece = 1 << 14;

uint64_t BytesOf(const Changes& changes) {
  return changes.added.bytes().size() + changes.removed.bytes().size();
}

}  // namespace

absl::Status Shipper::Ship(wire::Shipment last, std::string_view bytes, uint64_t work) {
  last.set_item_bytes(bytes.size());
  for (; bytes.size() > kPartBytes; bytes.remove_prefix(kPartBytes)) {
    wire::Shipment part;
    part.set_item_bytes(last.item_bytes());
    part.set_part(bytes.data(), kPartBytes);
    RETURN_IF_ERROR(send_(part, 0));
  }
  last.mutable_part()->assign(bytes);
  return send_(last, work);
}

absl::StatusOr<std::optional<CommitId>> Shipper::Level(const wire::Follow& follow) {
  const auto common = std::ranges::find_if(follow.latest(), [&](const wire::Follow::Stamp& stamp) {
    return store_.Has({CommitId{stamp.commit()}, stamp.epoch(), stamp.unix_micros()});
  });
  if (common == follow.latest().end()) {
    Log(LogLevel::kInfo, absl::StrCat("sending a copy to the standby at ", follow.address()));
    RETURN_IF_ERROR(ShipCopy(follow.next_file_number()));
    return std::nullopt;
  }
  wire::Shipment first;
  if (common != follow.latest().begin()) {
    first.set_rewind_to(common->commit());
    RETURN_IF_ERROR(Ship(std::move(first)));
    return std::nullopt;
  }
  wire::Shipment::Placement* placement = first.mutable_placement();
  placement->set_id(catalog_.placement_id());
  placement->set_shards(catalog_.placement().shards());
  placement->set_by_locality(catalog_.placement().owners() != nullptr);
  if (follow.placement() == placement->id()) owners_ = follow.owners();
  RETURN_IF_ERROR(Ship(std::move(first)));
  return CommitId{common->commit()};
}

absl::Status Shipper::ShipCopy(uint64_t first_file_number) {
  const auto ship = [&](const std::string& name, std::string_view bytes) {
    wire::Shipment piece;
    piece.set_file(name);
    do {
      RETURN_IF_ERROR(Ship(piece, bytes.substr(0, kPartBytes)));
      bytes.remove_prefix(std::min(bytes.size(), kPartBytes));
    } while (!bytes.empty());
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(WriteBackup(WithHeadInHistory(*store_.state()), ship, first_file_number));
  return ship("", "");
}

// A standby may have freed a term that the leader has kept, so every term of an added quad goes.
absl::Status Shipper::ShipRecords(std::span<const Record> records, const StoreState& state) {
  RETURN_IF_ERROR(ShipOwners(state));
  TermSet terms;
  std::vector<StoredRecord> group;
  uint64_t work = 0;
  for (const Record& record : records) {
    terms.AddTermsOf(record.changes.added);
    group.push_back({record});
    work += record.changes.size();
    if (!record.only_changes() || WorthABase(work, state.head->quads()))
      work += state.head->quads();
    if (BytesOf(record.changes) <= kPartBytes) continue;
    group.back().quads_file.emplace();
    RETURN_IF_ERROR(ShipQuads(record.changes));
  }
  if (terms.size() > kTermsPerPiece) {
    RETURN_IF_ERROR(ShipTerms(terms, *state.dictionary));
  } else {
    ASSIGN_OR_RETURN(std::string piece, state.dictionary->Export(terms, CheckLevel::kQuick));
    group[0].terms = SharedBytes::Of(std::move(piece));
  }
  wire::Shipment shipment;
  shipment.mutable_group();
  return Ship(std::move(shipment), Encode(group), work);
}

absl::Status Shipper::ShipTerms(const TermSet& terms, const Dictionary& dictionary) {
  TermSet some;
  uint64_t room = kTermsPerPiece;
  const auto ship = [&] {
    ASSIGN_OR_RETURN(const std::string piece,
                     dictionary.Export(std::exchange(some, {}), CheckLevel::kQuick));
    room = kTermsPerPiece;
    wire::Shipment shipment;
    shipment.mutable_terms();
    return Ship(std::move(shipment), piece, /*work=*/dictionary.size());
  };
  absl::Status status;
  for (const IdKind kind : {IdKind::kIri, IdKind::kLiteral, IdKind::kTriple}) {
    terms.ForEachRun(kind, [&](uint64_t first, uint64_t count) {
      for (const uint64_t end = first + count; first < end && status.ok();) {
        const uint64_t taken = std::min(end - first, room);
        some.AddRun(Id(kind, first), taken);
        first += taken;
        room -= taken;
        if (room == 0) status = ship();
      }
      return status.ok();
    });
  }
  return status.ok() ? ship() : status;
}

absl::Status Shipper::ShipQuads(const Changes& changes) {
  for (const QuadSet* set : {&changes.added, &changes.removed}) {
    wire::Shipment shipment;
    shipment.mutable_quads();
    RETURN_IF_ERROR(Ship(std::move(shipment), set->bytes(), set->size()));
  }
  return absl::OkStatus();
}

absl::Status Shipper::ShipOwners(const StoreState& state) {
  const OwnerTable* const owners = catalog_.placement().owners().get();
  const uint64_t end = owners != nullptr ? std::min(owners->size(), state.terms.iris) : 0;
  while (owners_ < end) {
    wire::Shipment shipment;
    shipment.set_owners(owners_);
    std::vector<uint16_t> shards(std::min(end - owners_, kPartBytes / sizeof(uint16_t)));
    for (uint16_t& shard : shards) shard = (*owners)[owners_++];
    RETURN_IF_ERROR(Ship(std::move(shipment), {reinterpret_cast<const char*>(shards.data()),
                                               std::span(shards).size_bytes()}));
  }
  return absl::OkStatus();
}

// One layout at a time is under way, as the standby may have to compact for it.
absl::Status Shipper::ShipLayout(const StoreState& state, const wire::Receipt& receipt) {
  constexpr std::chrono::seconds kBetweenTries{2};
  if (receipt.layouts() < layouts_ || !catalog_.HasOwners(state)) return absl::OkStatus();
  RETURN_IF_ERROR(ShipOwners(state));
  const LayerId base = state.head->base().id();
  const bool has_base = LayerId{receipt.base()} == base;
  if (has_base && LayerId{layout_.base()} == base) RETURN_IF_ERROR(ShipSummaries(base));
  const LayerId top_large = TopLarge(state.head)->id();
  if (top_large == top_large_ && state.removals >= layout_.removals() &&
      (has_base || Clock::now() < laid_out_at_ + kBetweenTries)) {
    return absl::OkStatus();
  }
  const StackImage image = StackImage::Of(state);
  wire::Shipment shipment;
  wire::Shipment::Layout& layout = *shipment.mutable_layout();
  layout.set_base(static_cast<uint64_t>(image.base));
  layout.set_base_checksum(image.base_checksum);
  layout.set_removals(image.removals);
  for (const auto& [id, changes] : image.deltas) {
    layout.add_deltas(static_cast<uint64_t>(id));
    if (std::ranges::count(layout_.deltas(), static_cast<uint64_t>(id)) == 0)
      RETURN_IF_ERROR(ShipQuads(changes));
  }
  std::string prefixes;
  catalog_.WithLocality([&](const Locality& locality) { prefixes = locality.SavePrefixes(); });
  if (!has_base) summaries_ = 0;
  layout_ = layout;
  top_large_ = top_large;
  laid_out_at_ = Clock::now();
  ++layouts_;
  return Ship(std::move(shipment), prefixes);
}

// One a call, so that commits pass in between.
absl::Status Shipper::ShipSummaries(LayerId base) {
  if (summaries_ == catalog_.placement().shards()) return absl::OkStatus();
  const std::shared_ptr<const ShardSummary> summary = catalog_.SummaryOf(base, ShardId{summaries_});
  if (summary == nullptr) return absl::OkStatus();
  wire::Shipment shipment;
  shipment.set_summary(summaries_++);
  return Ship(std::move(shipment), wire::Serialize(*summary), summary->statistics.quads);
}

std::optional<LayerId> Shipper::warm_at(const wire::Receipt& receipt) const {
  const bool has_all = receipt.layouts() == layouts_ && receipt.base() == layout_.base() &&
                       summaries_ == catalog_.placement().shards();
  return has_all ? std::optional(top_large_) : std::nullopt;
}

absl::Status Shipper::ShipRoster(const std::vector<std::string>& workers, bool in_sync) {
  wire::Shipment shipment;
  shipment.mutable_roster()->mutable_workers()->Assign(workers.begin(), workers.end());
  shipment.mutable_roster()->set_in_sync(in_sync);
  return Ship(std::move(shipment));
}

}  // namespace etesian
