#pragma once

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "absl/status/status.h"
#include "index/key_index.h"
#include "rdf/term_resolver.h"
#include "transport/catalog_client.h"
#include "worker/shard_cache.h"

namespace etesian {

// The literals of a remote worker's own quads, so that filters run where the data is. They stay in
// the messages in which they came. Immutable once sealed.
class LiteralTable {
 public:
  LiteralTable();
  ~LiteralTable();

  // Takes the piece's literals, whose ids follow those added before.
  absl::Status Add(wire::LayerPiece& piece);
  void Seal();

  std::optional<TermView> Find(Id id) const;

  // Writes the form of each id that it knows one for, with the kForms numbers from `first` on.
  static constexpr size_t kForms = UINT8_MAX;
  void FormsOf(std::span<const Id> ids, size_t first, Id* out) const;

  size_t bytes() const { return bytes_; }

 private:
  std::vector<Id> unsealed_ids_;
  KeyIndex ids_;
  std::vector<wire::Terms> pieces_;
  std::vector<uint32_t> first_positions_;  // Of each piece.
  std::vector<uint8_t> forms_;  // By position: the number of a form of the table, if that fits.
  std::map<std::tuple<uint32_t, std::string, std::string>, size_t> form_numbers_;  // Until sealed.
  size_t bytes_ = 0;
};

// The terms of one query on a remote worker: its own literals, and the master for all others.
std::shared_ptr<TermResolver> MakeRemoteTerms(QueryId query, LiteralTables literals,
                                              std::shared_ptr<wire::CatalogClient> master);

}  // namespace etesian
