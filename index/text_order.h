#pragma once

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "index/key_index.h"
#include "rdf/term_resolver.h"
#include "runtime/stop_token.h"

namespace etesian {

// The texts from `least` up to the last that begins with `greatest`, byte by byte.
struct TextRange {
  std::string least;
  std::optional<std::string> greatest;
};

// The ranks of some stored IRIs, or of some stored strings, in the order of ORDER BY. An id is
// never reused, so they hold in every commit, version and graph. Any other id is unranked, and its
// text has to decide. Immutable.
class TextOrder {
 public:
  static constexpr uint32_t kUnranked = kNoRank;

  // `ids` ascend, and are all of `kind`. Of literals it takes only the short strings.
  static absl::StatusOr<TextOrder> Build(IdKind kind, std::vector<Id> ids, TermResolver& terms,
                                         const StopToken& stop);

  TermKind kind() const { return kind_; }
  uint32_t size() const { return ids_.size(); }

  // No two ids have the same rank.
  void RanksOf(std::span<const Id> ids, std::vector<uint32_t>* ranks) const;

  // Replaces `rows` by the positions, ascending, of the unranked ids, of those whose text is within
  // `range`, and of a few that are near it.
  void Select(std::span<const Id> ids, const TextRange& range, std::vector<uint32_t>* rows) const;

 private:
  static constexpr uint32_t kRanksPerFence = 256;

  TermKind kind_{};
  KeyIndex ids_;
  std::vector<uint32_t> ranks_;      // By position, and then kUnranked.
  std::vector<std::string> fences_;  // The text at each multiple of kRanksPerFence.
};

}  // namespace etesian
