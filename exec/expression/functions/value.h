#pragma once

#include <compare>
#include <optional>
#include <string_view>

#include "rdf/id.h"
#include "rdf/term.h"
#include "rdf/text_arena.h"
#include "rdf/xsd/datatype.h"

namespace etesian::expression {

// Stands where an id is not known. It is the id of no term, and its term_kind() is kLiteral, the
// one kind about which an id alone says nothing.
inline constexpr Id kUndecided = Id::FromBits(~uint64_t{0});

// What an expression evaluates to: a term whose text lives elsewhere, or an error. An unbound
// variable is an error too.
struct Value {
  // A computed number or an inlined id may lack its text until Spelt() gives it one.
  TermView term;
  Id id = Id::None();
  xsd::Value typed;

  static Value Error() { return {}; }
  static Value Of(const TermView& term, Id id = kUndecided) {
    return {term, id, xsd::ValueOf(term)};
  }
  static Value String(std::string_view text, std::string_view language = {}) {
    return {TermView::Tagged(text, language), kUndecided};
  }
  static Value Iri(std::string_view iri) { return {TermView::Iri(iri), kUndecided}; }
  static Value Integer(int64_t value) { return Number(xsd::Number::Integer(value)); }

  // For these, nullopt gives an error.
  static Value Boolean(std::optional<bool> value);
  static Value Number(const std::optional<xsd::Number>& number);

  // The whole value of an inlined id. Of any other, just the kind and the id.
  static Value FromId(Id id);

  bool error() const { return term.kind == TermKind::kNone; }
  bool literal() const { return term.kind == TermKind::kLiteral; }
  bool triple() const { return term.kind == TermKind::kTriple; }
  bool string() const { return literal() && term.datatype.empty(); }  // With a language or not.
  bool simple() const { return string() && term.language.empty(); }

  // Null unless the value is a valid one of that type.
  const bool* boolean() const { return std::get_if<bool>(&typed); }
  const xsd::Number* number() const { return std::get_if<xsd::Number>(&typed); }
  const xsd::DateTime* time() const { return std::get_if<xsd::DateTime>(&typed); }

  // Of a triple term: its subject, predicate or object.
  Value Part(size_t position) const;

  // The term with its text, which may be written to `arena`.
  TermView Spelt(TextArena* arena) const;
};

// In the functions below, nullopt is a type error.

// The effective boolean value (section 17.2.2).
std::optional<bool> Truth(const Value& value);

// The operator "=".
std::optional<bool> Equal(const Value& a, const Value& b);

// The same for two values with their text if they are equal, and in every process.
uint64_t HashByValue(const Value& value);
uint64_t HashByValue(double number);

// A term for such a hash that needs no dictionary.
inline Id JoinKeyOf(uint64_t hash) { return {IdKind::kInteger, hash >> (64 - Id::kPayloadBits)}; }

// The order behind "<", "<=", ">" and ">=".
std::optional<std::partial_ordering> Order(const Value& a, const Value& b);

}  // namespace etesian::expression
