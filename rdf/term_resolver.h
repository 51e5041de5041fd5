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

// A form stands for the kind, the datatype and the language of a term. Terms with the same form
// have all three in common, though others may too.

// As far as the id tells.
constexpr Id FormOfId(Id id) {
  return id.term_kind() == TermKind::kLiteral && !id.inlined() ? id : Id(id.kind(), 0);
}

// That of the literals to which a resolver gives this number.
constexpr Id NumberedForm(uint64_t number) { return {IdKind::kLocalTriple, 1 + number}; }

// Translates between ids and terms for one query. On a remote worker a call may cost a round trip
// to the master, so callers pass whole columns. Thread-safe.
class TermResolver {
 public:
  virtual ~TermResolver() = default;

  // Replaces the content of `out` by the term of each id. Takes inlined and unbound ids too.
  virtual absl::Status Resolve(std::span<const Id> ids, TermColumn* out) = 0;

  // Writes the id of each term to `out`, making a local id for a term that has none.
  virtual absl::Status Intern(std::span<const TermView> terms, std::span<Id> out) = 0;

  // Writes the form of each id. It reads no text, and makes no call.
  virtual void FormsOf(std::span<const Id> ids, Id* out) const {
    for (const Id id : ids) *out++ = FormOfId(id);
  }
};

}  // namespace etesian
