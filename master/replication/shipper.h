#pragma once

#include <cstdint>
#include <functional>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "master/cluster/catalog.h"
#include "proto/cluster.pb.h"
#include "store/store.h"

namespace etesian {

// Turns what a standby lacks into shipments, and remembers what it has been sent. Not thread-safe.
class Shipper {
 public:
  // Sends one shipment, or waits until it may. `work` is the quads that the standby must go through
  // before it answers.
  using Send = std::function<absl::Status(wire::Shipment&, uint64_t work)>;

  Shipper(Store& store, Catalog& catalog, Send send)
      : store_(store), catalog_(catalog), send_(std::move(send)) {}

  // Returns the commit from which the standby can go on. Otherwise it has been told to drop the
  // commits that this master lacks, or has been sent a copy, and will then begin another session.
  absl::StatusOr<std::optional<CommitId>> Level(const wire::Follow& follow);

  // `state` has the terms of the records.
  absl::Status ShipRecords(std::span<const Record> records, const StoreState& state);

  // For a standby whose last record is that of `state`: sends what it needs to take over without
  // any work by the workers, as far as it lacks that.
  absl::Status ShipLayout(const StoreState& state, const wire::Receipt& receipt);

  // The highest large layer that such a standby has everything for, once it has taken what was
  // sent.
  std::optional<LayerId> warm_at(const wire::Receipt& receipt) const;

  absl::Status ShipRoster(const std::vector<std::string>& workers, bool in_sync);

 private:
  absl::Status ShipCopy(uint64_t first_file_number);
  absl::Status ShipTerms(const TermSet& terms, const Dictionary& dictionary);
  absl::Status ShipQuads(const Changes& changes);
  absl::Status ShipOwners(const StoreState& state);
  absl::Status ShipSummaries(LayerId base);
  absl::Status Ship(wire::Shipment last, std::string_view bytes = {}, uint64_t work = 0);

  Store& store_;
  Catalog& catalog_;
  const Send send_;

  uint64_t owners_ = 0;
  uint64_t layouts_ = 0;
  wire::Shipment::Layout layout_;  // The last.
  LayerId top_large_{};            // Of that.
  Clock::time_point laid_out_at_;
  uint32_t summaries_ = 0;  // The shards whose summary it has for the base of that.
};

}  // namespace etesian
