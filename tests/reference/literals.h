#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "rdf/term.h"
#include "rdf/triple_term.h"
#include "rdf/vocabulary.h"

// Every value of the reference is a Term. One of kind kNone is a type error, or an unbound
// variable.
namespace etesian::reference {

inline Term TypedLiteral(std::string_view text, std::string_view xsd_name) {
  return Term(TermView::Typed(text, std::string(vocabulary::kXsd).append(xsd_name)));
}

inline Term StringLiteral(std::string_view text, std::string_view language = {}) {
  return Term(TermView::Tagged(text, language));
}

inline Term BooleanLiteral(bool value) { return TypedLiteral(value ? "true" : "false", "boolean"); }

inline Term IntegerLiteral(int64_t value) { return TypedLiteral(std::to_string(value), "integer"); }

inline bool IsError(const Term& term) { return term.kind == TermKind::kNone; }

// With or without a language.
inline bool IsString(const Term& term) {
  return term.kind == TermKind::kLiteral && term.datatype.empty();
}

inline bool HasNoText(const Term& term) {
  return term.kind == TermKind::kBlank || term.kind == TermKind::kTriple;
}

// The subject, the predicate or the object of a triple term.
inline Term PartOf(const Term& triple, size_t position) {
  return triple.kind == TermKind::kTriple ? Term(PartsOf(triple.view())[position]) : Term();
}

inline bool IsPlainString(const Term& term) { return IsString(term) && term.language.empty(); }

// The name of a datatype within the namespace of XSD. Empty for any other IRI.
inline std::string_view XsdName(std::string_view iri) {
  return iri.starts_with(vocabulary::kXsd) ? iri.substr(vocabulary::kXsd.size()) : "";
}

}  // namespace etesian::reference
