#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "rdf/vocabulary.h"

namespace etesian {

// kNone stands for an unbound variable, and for the name of the default graph.
enum class TermKind : uint8_t { kNone, kBlank, kIri, kLiteral, kTriple };

// An RDF term whose text lives elsewhere.
//
// Each term has one spelling here: `datatype` is empty for xsd:string and for a literal with a
// language. Language tags keep their case, and compare without it. A base direction follows the tag
// as it does in Turtle, as in "ar--rtl". triple_term.h says what a triple term holds.
struct TermView {
  TermKind kind = TermKind::kNone;
  std::string_view text;  // The IRI, the label without "_:", or the lexical form; in UTF-8.
  std::string_view datatype;
  std::string_view language;

  static constexpr TermView Iri(std::string_view iri) { return {TermKind::kIri, iri}; }
  static constexpr TermView Blank(std::string_view label) { return {TermKind::kBlank, label}; }
  static constexpr TermView String(std::string_view text) { return {TermKind::kLiteral, text}; }
  static constexpr TermView Tagged(std::string_view text, std::string_view language) {
    return {TermKind::kLiteral, text, {}, language};
  }
  static constexpr TermView Typed(std::string_view text, std::string_view datatype) {
    return {TermKind::kLiteral, text, datatype == vocabulary::kXsdString ? "" : datatype};
  }
};

// Whether two terms are the same RDF term.
bool operator==(const TermView& a, const TermView& b);

// The term as N-Triples spells it. Empty for kNone.
std::string ToNTriples(const TermView& term);

// An RDF term that owns its text.
struct Term {
  TermKind kind = TermKind::kNone;
  std::string text;
  std::string datatype;
  std::string language;

  Term() = default;
  explicit Term(const TermView& view)
      : kind(view.kind), text(view.text), datatype(view.datatype), language(view.language) {}

  TermView view() const { return {kind, text, datatype, language}; }
  friend bool operator==(const Term& a, const Term& b) { return a.view() == b.view(); }
};

// A statement. Its graph is kNone in the default graph.
struct QuadView {
  TermView subject;
  TermView predicate;
  TermView object;
  TermView graph;
};

}  // namespace etesian
