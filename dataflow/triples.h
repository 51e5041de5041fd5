#pragma once

#include <array>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <vector>

#include "sparql/algebra.h"

namespace etesian::dataflow {

// Questions about lists of triple patterns.

using Triples = std::vector<sparql::TriplePattern>;
using Variables = std::set<Var>;

inline std::array<const sparql::VarOrTerm*, 3> PlacesOf(const sparql::TriplePattern& triple) {
  return {&triple.subject, &triple.predicate, &triple.object};
}
inline std::array<sparql::VarOrTerm*, 3> PlacesOf(sparql::TriplePattern& triple) {
  return {&triple.subject, &triple.predicate, &triple.object};
}

Variables VariablesIn(std::span<const sparql::TriplePattern> triples);

// Whether some values of their variables make them the same triple, by their constants alone.
bool MayCoincide(const sparql::TriplePattern& a, const sparql::TriplePattern& b);
bool AnyMayCoincide(const Triples& triples);

using Substitution = std::map<Var, sparql::VarOrTerm>;

// What turns `general` into exactly the set `specific`, if anything does. The search is hard in
// general, and gives up on large patterns.
std::optional<Substitution> FindSpecialisation(const Triples& general, const Triples& specific);

}  // namespace etesian::dataflow
