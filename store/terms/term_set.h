#pragma once

#include <array>
#include <cstdint>

#include "absl/container/flat_hash_map.h"
#include "absl/functional/function_ref.h"
#include "rdf/id.h"

namespace etesian {

class QuadSet;

// Some ids of a stored dictionary, at about a bit each.
class TermSet {
 public:
  // Ignores an id that is in no dictionary.
  void Add(Id id) {
    if (id.in_dictionary()) blocks_[id.bits() / kBlockIds][WordOf(id)] |= BitOf(id);
  }
  void AddRun(Id first, uint64_t count);
  void AddTermsOf(const QuadSet& quads);

  bool empty() const { return blocks_.empty(); }
  uint64_t size() const;
  bool Intersects(const TermSet& other) const;

  // Each takes time for the blocks of one side: the first for those of `other`.
  TermSet& operator|=(const TermSet& other);
  TermSet& operator-=(const TermSet& other);

  // Visits the runs of consecutive ids of a kind, ascending, until `visit` returns false.
  void ForEachRun(IdKind kind, absl::FunctionRef<bool(uint64_t first, uint64_t count)> visit) const;

 private:
  static constexpr uint64_t kBlockIds = 4096;
  using Block = std::array<uint64_t, kBlockIds / 64>;

  static size_t WordOf(Id id) { return id.bits() % kBlockIds / 64; }
  static uint64_t BitOf(Id id) { return uint64_t{1} << id.bits() % 64; }

  absl::flat_hash_map<uint64_t, Block> blocks_;  // None is empty.
};

}  // namespace etesian
