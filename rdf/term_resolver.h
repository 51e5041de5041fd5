#pragma once

#include <span>
#include <vector>

#include "absl/status/status.h"
#include "rdf/id.h"
#include "rdf/term.h"
#include "rdf/text_arena.h"

namespace etesian {

// A column of terms. Their text lies in `arena`, or in a dictionary that outlives the query.
struct TermColumn {
  std::vector<TermView> terms;
  TextArena arena;

  void Clear() {
    terms.clear();
    arena.Clear();
  }
};

// Translates between ids and terms for one query. On a remote worker a call may cost a round trip
// to the master, so callers pass whole columns. Thread-safe.
class TermResolver {
 public:
  virtual ~TermResolver() = default;

  // Replaces the content of `out` by the term of each id. Takes inlined and unbound ids too.
  virtual absl::Status Resolve(std::span<const Id> ids, TermColumn* out) = 0;

  // Writes the id of each term to `out`, making a local id for a term that has none.
  virtual absl::Status Intern(std::span<const TermView> terms, std::span<Id> out) = 0;
};

}  // namespace etesian
