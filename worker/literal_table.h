#pragma once

#include <cstdint>
#include <span>
#include <vector>

#include "absl/status/status.h"
#include "index/key_index.h"
#include "rdf/term_resolver.h"
#include "store/terms/term_records.h"

namespace etesian {

// The literals of a remote worker's own quads, so that filters run where the data is. Triple terms
// count as literals here. Immutable once sealed.
class LiteralTable {
 public:
  static constexpr size_t kForms = UINT8_MAX;

  // Ids come in ascending order.
  void Add(Id id, const TermView& term);
  void Seal();

  // Writes the term of each id that it has, and leaves the rest of `out` alone. Returns how many.
  size_t GetAll(std::span<const Id> ids, TermColumn* out) const;

  // Writes the form of each id that it knows one for, with the kForms numbers from `first` on.
  void FormsOf(std::span<const Id> ids, size_t first, Id* out) const;

  bool empty() const { return records_.empty(); }
  size_t bytes() const;

 private:
  std::vector<Id> unsealed_ids_;
  KeyIndex ids_;
  TermRecords codec_{/*compresses=*/true};
  TextArena arena_;
  std::vector<const char*> records_;
  std::vector<uint8_t> forms_;  // The number of each literal's type, or kForms.
};

}  // namespace etesian
