#pragma once

#include <cstdint>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/status.h"
#include "index/placement.h"
#include "store/quads/quad_set.h"
#include "store/terms/dictionary.h"

namespace etesian {

// Locality placement: gives each IRI an owner, so that those with a common prefix share a shard.
//
// An IRI is read as the labels of its host from right to left, and then the segments of its path. A
// prefix goes whole to the least loaded shard. One that would overload its shard is split by the
// next segment, down to single IRIs if need be. An owner never changes while the master runs. Only
// owners() is thread-safe.
class Locality {
 public:
  explicit Locality(uint32_t shards) : loads_(shards) {}

  std::shared_ptr<const OwnerTable> owners() const { return owners_; }

  // Places the IRIs up to position `iris`, weighing each by the quads of `sets` that it is the
  // subject of.
  void Extend(const Dictionary& dictionary, uint64_t iris, std::span<const QuadSet> sets);

  // These three are for a standby, which takes its leader's owners, and then where to put more.
  void SetOwners(uint64_t first, std::span<const uint16_t> shards);
  std::string SavePrefixes() const;
  absl::Status RestorePrefixes(std::string_view saved);

 private:
  // The new IRIs that share their first `depth` segments.
  struct Unit {
    uint64_t prefix = 0;  // Their hash.
    uint32_t depth = 0;
    bool whole_iri = false;
    uint64_t weight = 0;
    std::vector<uint32_t> members;  // Counted from the first new IRI.
    uint16_t shard = 0;
  };

  void Split(const Unit& unit, const Dictionary& dictionary, std::span<const uint64_t> weights,
             std::vector<Unit>* out);

  // Gives each unit a shard, and returns those that overload theirs and can be split.
  std::vector<Unit> Assign(std::vector<Unit>* units, std::vector<uint64_t>* loads) const;

  static constexpr uint16_t kSplit = 0xffff;

  const std::shared_ptr<OwnerTable> owners_ = std::make_shared<OwnerTable>();
  std::vector<uint64_t> loads_;
  absl::flat_hash_map<uint64_t, uint16_t> prefixes_;  // The shard of each, or kSplit.
};

}  // namespace etesian
