#pragma once

#include <array>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "rdf/term.h"

// A triple term is a term like any other: its text encodes its three parts, and its language is
// that of the one literal that it may hold. So it is stored, hashed, compared and shipped as a
// literal is, and refers to no other entry of a dictionary. docs/storage.md gives the encoding.
namespace etesian {

using TripleParts = std::array<TermView, 3>;  // Subject, predicate and object.

// How many triple terms may lie within one another. Protocol Buffers nest no deeper than 100.
inline constexpr int kMaxTripleDepth = 64;

// Why there is no triple term with these parts, or null if there is one.
const char* FaultOfTriple(const TripleParts& parts);

// Requires that the parts have no fault.
Term MakeTripleTerm(const TripleParts& parts);

// Their text is that of `triple`.
TripleParts PartsOf(const TermView& triple);

// Whether `test` holds for `term` or, if that is a triple term, for an IRI, a blank node or a
// literal at any depth within it.
bool AnyAtom(TermView term, absl::FunctionRef<bool(const TermView&)> test);

inline bool HasBlankNode(const TermView& term) {
  return AnyAtom(term, [](const TermView& atom) { return atom.kind == TermKind::kBlank; });
}

// `term` with a new label for each blank node that it is or holds.
Term Relabelled(const TermView& term, absl::FunctionRef<std::string(std::string_view)> new_label);

}  // namespace etesian
