#include "store/locality.h"

#include <algorithm>
#include <numeric>
#include <span>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "runtime/memory/pool.h"
#include "store/checksum.h"

namespace etesian {
namespace {

// An IRI weighs 1 by itself, so that those which are only objects so far are spread too.
constexpr uint64_t kQuadWeight = 16;
constexpr uint64_t kSlack = 4 * kQuadWeight;

// How far above the mean a shard may be taken by a new prefix, and by one that is there already.
constexpr double kNewTolerance = 1.1;
constexpr double kOldTolerance = 1.2;

struct IriSegment {
  std::string_view text;
  bool last = false;
};

IriSegment SegmentOf(std::string_view iri, uint32_t depth) {
  if (const size_t scheme = iri.find("://"); scheme != std::string_view::npos) {
    iri.remove_prefix(scheme + 3);
    std::string_view host = iri.substr(0, iri.find_first_of("/#"));
    iri.remove_prefix(host.size());
    for (; !host.empty(); --depth) {
      const size_t dot = host.rfind('.');
      const std::string_view label = host.substr(dot == std::string_view::npos ? 0 : dot);
      host.remove_suffix(label.size());
      if (depth == 0) return {label, host.empty() && iri.empty()};
    }
  }
  while (true) {
    const std::string_view segment = iri.substr(0, iri.find_first_of("/#:", 1));
    iri.remove_prefix(segment.size());
    if (depth-- == 0 || iri.empty()) return {segment, iri.empty()};
  }
}

}  // namespace

void Locality::Extend(const Dictionary& dictionary, uint64_t iris, std::span<const QuadSet> sets) {
  const uint64_t first = owners_->size();
  if (iris <= first) return;
  const StoredDataScope stored;
  std::vector<uint64_t> weights(iris - first, 1);
  for (const QuadSet& set : sets) {
    for (QuadSet::Reader reader(set); !reader.done(); reader.Next()) {
      const Id subject = reader.quad().subject;
      if (subject.kind() == IdKind::kIri && subject.payload() >= first) {
        weights[subject.payload() - first] += kQuadWeight;
      }
    }
  }
  std::vector<Unit> too_heavy(1);
  for (uint32_t member = 0; member < weights.size(); ++member) {
    if (dictionary.Has({IdKind::kIri, first + member})) too_heavy[0].members.push_back(member);
  }
  std::vector<Unit> units;
  std::vector<uint64_t> loads;
  while (!too_heavy.empty()) {
    for (const Unit& unit : too_heavy) Split(unit, dictionary, weights, &units);
    loads = loads_;
    too_heavy = Assign(&units, &loads);
  }
  loads_ = std::move(loads);
  std::vector<uint16_t> owners(weights.size());
  for (const Unit& unit : units) {
    if (!unit.whole_iri) prefixes_[unit.prefix] = unit.shard;
    for (const uint32_t member : unit.members) owners[member] = unit.shard;
  }
  for (const uint16_t home : owners) owners_->Append(home);
}

void Locality::SetOwners(uint64_t first, std::span<const uint16_t> shards) {
  owners_->Rewind(first);
  for (const uint16_t shard : shards) owners_->Append(shard);
}

std::string Locality::SavePrefixes() const {
  std::string saved;
  for (const uint64_t load : loads_) AppendVarint(load, &saved);
  for (const auto& [prefix, shard] : prefixes_) {
    AppendVarint(prefix, &saved);
    AppendVarint(shard, &saved);
  }
  return saved;
}

absl::Status Locality::RestorePrefixes(std::string_view saved) {
  ByteReader in(saved);
  for (uint64_t& load : loads_) load = in.Varint();
  prefixes_.clear();
  while (!in.rest().empty()) {
    const uint64_t prefix = in.Varint();
    const uint64_t shard = in.Varint();
    if (shard >= loads_.size() && shard != kSplit) in.Fail();
    if (in.ok()) prefixes_[prefix] = shard;
  }
  return in.ok() ? absl::OkStatus() : absl::DataLossError("the placement arrived malformed");
}

void Locality::Split(const Unit& unit, const Dictionary& dictionary,
                     std::span<const uint64_t> weights, std::vector<Unit>* out) {
  prefixes_[unit.prefix] = kSplit;
  std::vector<Unit> parts;
  absl::flat_hash_map<uint64_t, size_t> positions;
  TextArena scratch;
  for (const uint32_t member : unit.members) {
    scratch.Clear();
    const TermView iri = dictionary.Get({IdKind::kIri, owners_->size() + member}, &scratch);
    const auto [segment, last] = SegmentOf(iri.text, unit.depth);
    const uint64_t prefix = Checksum::Of(segment, unit.prefix + 1);
    const auto [position, is_new] = positions.try_emplace(prefix, parts.size());
    if (is_new) parts.push_back({prefix, unit.depth + 1, /*whole_iri=*/true});
    Unit& part = parts[position->second];
    part.whole_iri &= last;
    part.weight += weights[member];
    part.members.push_back(member);
  }
  for (Unit& part : parts) {
    const auto known = prefixes_.find(part.prefix);
    if (!part.whole_iri && known != prefixes_.end() && known->second == kSplit) {
      Split(part, dictionary, weights, out);
    } else {
      out->push_back(std::move(part));
    }
  }
}

std::vector<Locality::Unit> Locality::Assign(std::vector<Unit>* units,
                                             std::vector<uint64_t>* loads) const {
  double mean = std::accumulate(loads->begin(), loads->end(), 0.0);
  for (const Unit& unit : *units) mean += unit.weight;
  mean /= loads->size();
  std::ranges::stable_sort(*units, std::greater(), &Unit::weight);

  std::vector<Unit> too_heavy;
  std::vector<Unit> placed;
  const auto place = [&](Unit& unit, uint16_t shard, double tolerance) {
    unit.shard = shard;
    const bool fits = (*loads)[shard] + unit.weight <= tolerance * mean + kSlack || unit.whole_iri;
    if (fits) (*loads)[shard] += unit.weight;
    (fits ? placed : too_heavy).push_back(std::move(unit));
  };
  std::vector<Unit*> fresh;
  for (Unit& unit : *units) {
    const auto known = prefixes_.find(unit.prefix);
    if (known == prefixes_.end() || known->second == kSplit) {
      fresh.push_back(&unit);
    } else {
      place(unit, known->second, kOldTolerance);
    }
  }
  for (Unit* unit : fresh) {
    place(*unit, std::min_element(loads->begin(), loads->end()) - loads->begin(), kNewTolerance);
  }
  *units = std::move(placed);
  return too_heavy;
}

}  // namespace etesian
