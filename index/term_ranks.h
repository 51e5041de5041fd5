#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/term_resolver.h"
#include "rdf/xsd/sort_key.h"
#include "runtime/stop_token.h"

namespace etesian {

// Only so many of the first terms, or of the last, need their exact places.
struct RanksWanted {
  std::optional<uint64_t> limit;
  bool last = false;
};

// The rank of each of some distinct ids in the order of their keys, which is how many come before
// it. Equal keys get equal ranks, and so may others beyond those that are wanted.
absl::StatusOr<std::vector<uint32_t>> RankTerms(std::span<const Id> ids, AppendKey append_key,
                                                RanksWanted wanted, TermResolver& terms,
                                                const StopToken& stop);

}  // namespace etesian
