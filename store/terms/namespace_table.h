#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "rdf/text_arena.h"
#include "runtime/stable_array.h"

namespace etesian {

// Numbers the beginnings that many IRIs share. It learns them from the IRIs as they come, and a
// number never changes. One thread may write while others read the numbers that they have learnt.
class NamespaceTable {
 public:
  // The number of the longest namespace of `iri`, or 0. The text of a new one goes to `arena`.
  uint32_t Choose(std::string_view iri, TextArena* arena);

  std::string_view operator[](uint32_t number) const { return texts_[number - 1]; }

  size_t size() const { return texts_.size(); }
  void Truncate(size_t size);
  size_t bytes() const;

 private:
  // A beginning that has no number yet, and the bytes that one would have saved so far.
  struct Candidate {
    uint16_t fingerprint = 0;
    uint16_t saving = 0;
  };

  bool HasPaidOff(std::string_view beginning, size_t saving);

  StableArray<std::string_view> texts_;
  absl::flat_hash_map<std::string_view, uint32_t> numbers_;
  std::vector<Candidate> candidates_;  // By hash. The newest wins.
  uint32_t last_ = 0;
};

}  // namespace etesian
