#pragma once

#include <array>
#include <span>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/status/statusor.h"
#include "exec/rows/batch.h"
#include "sparql/update.h"
#include "store/terms/query_terms.h"
#include "store/transaction.h"

namespace etesian {

// The id under which a term is stored, which is added to the dictionary if need be. Fails for an
// IRI that no dump could be read back with. Not for blank nodes.
absl::StatusOr<Id> StoredId(const TermView& term, Transaction& transaction);

inline std::array<const sparql::VarOrTerm*, 4> PlacesOf(const sparql::QuadPattern& pattern) {
  return {&pattern.triple.subject, &pattern.triple.predicate, &pattern.triple.object,
          &pattern.graph};
}

// The quads of INSERT DATA, or with `deleting` of DELETE DATA.
absl::StatusOr<QuadSet> QuadsOfData(std::span<const sparql::QuadPattern> data, bool deleting,
                                    Transaction& transaction);

// Fills the template of a DELETE or an INSERT with solutions. As SPARQL asks, it leaves out what
// would not be an RDF statement.
class QuadTemplate {
 public:
  // Adds the variables that it needs to `columns`, which are those of the solutions to come. The
  // last two arguments outlive it.
  QuadTemplate(std::span<const sparql::QuadPattern> patterns, bool deleting,
               std::vector<Var>* columns, QueryTerms& terms, Transaction& transaction);

  absl::Status Fill(const Batch& solutions);

  QuadSet TakeQuads() { return QuadSet::Of(std::exchange(quads_, {})); }

 private:
  struct Place {
    int column = -1;
    int blank = -1;  // Which of the solution's new blank nodes.
    Id constant{};
  };

  // Replaces an id that is the query's own by a stored one.
  absl::Status Store(Id* id);
  Id StoredNode(Id blank);

  const bool deleting_;
  QueryTerms& terms_;
  Transaction& transaction_;
  std::vector<std::array<Place, 4>> patterns_;  // Subject, predicate, object and graph.
  std::vector<Id> blanks_;
  absl::flat_hash_map<Id, Id> stored_;
  std::vector<IdQuad> quads_;
};

}  // namespace etesian
