#include "exec/expression/functions/value.h"

#include <algorithm>
#include <bit>
#include <cmath>
#include <cstring>
#include <string>

#include "rdf/triple_term.h"
#include "rdf/vocabulary.h"
#include "rdf/xsd/inlined.h"

namespace etesian::expression {

Value Value::Boolean(std::optional<bool> value) {
  static constexpr Value kValues[] = {
      {{TermKind::kLiteral, "false", vocabulary::kXsdBoolean}, Id::Boolean(false), false},
      {{TermKind::kLiteral, "true", vocabulary::kXsdBoolean}, Id::Boolean(true), true},
      {},
  };
  return kValues[value ? static_cast<int>(*value) : 2];
}

Value Value::Number(const std::optional<xsd::Number>& number) {
  if (!number) return Error();
  return {{TermKind::kLiteral, {}, xsd::DatatypeIri(number->type())},
          xsd::InlineValue(*number).value_or(kUndecided),
          *number};
}

Value Value::FromId(Id id) {
  if (id.kind() == IdKind::kInteger) {
    return {
        {TermKind::kLiteral, {}, vocabulary::kXsdInteger}, id, xsd::Number::Integer(id.integer())};
  }
  if (id.kind() == IdKind::kBoolean) return Boolean(id.boolean());
  if (!id.is_value()) return {{id.term_kind()}, id};
  return {{TermKind::kLiteral, {}, xsd::DatatypeOfInlined(id)}, id, xsd::ValueOfInlined(id)};
}

Value Value::Part(size_t position) const {
  const TermView part = PartsOf(term)[position];
  return Of(part, InlineId(part).value_or(kUndecided));
}

TermView Value::Spelt(TextArena* arena) const {
  TermView spelt = term;
  if (!term.text.empty()) return spelt;
  if (id.inlined()) return InlinedTerm(id, arena->Allocate(kMaxInlinedText));
  if (number() != nullptr) {
    thread_local std::string text;
    text.clear();
    number()->AppendCanonical(&text);
    spelt.text = arena->Copy(text);
  }
  return spelt;
}

std::optional<bool> Truth(const Value& value) {
  if (value.boolean() != nullptr) return *value.boolean();
  if (value.number() != nullptr) return !value.number()->IsZeroOrNaN();
  if (value.string()) return !value.term.text.empty();
  using Family = xsd::Datatype::Family;
  const xsd::Datatype* invalid = xsd::Datatype::Find(value.term.datatype);
  if (invalid != nullptr &&
      (invalid->family == Family::kBoolean || invalid->family == Family::kNumber)) {
    return false;
  }
  return std::nullopt;
}

std::optional<bool> Equal(const Value& a, const Value& b) {
  if (a.error() || b.error()) return std::nullopt;
  if (a.triple() && b.triple()) {
    const TripleParts left = PartsOf(a.term);
    const TripleParts right = PartsOf(b.term);
    if (left[0] != right[0] || left[1] != right[1]) return false;
    return Equal(Value::Of(left[2]), Value::Of(right[2]));
  }
  if (!a.literal() || !b.literal()) {
    return a.id != kUndecided && b.id != kUndecided ? a.id == b.id : a.term == b.term;
  }
  if (!a.term.language.empty() || !b.term.language.empty()) return a.term == b.term;
  const auto understood = [](const Value& value) {
    return value.string() || !std::holds_alternative<std::monostate>(value.typed);
  };
  if (!understood(a) || !understood(b)) {
    // Two spellings of an unknown datatype may still be the same value.
    const bool same = understood(a) == understood(b) && a.term == b.term;
    return same ? std::optional(true) : std::nullopt;
  }
  if (const std::optional<std::partial_ordering> order = Order(a, b)) return std::is_eq(*order);
  const bool dates =
      a.time() != nullptr && b.time() != nullptr && !a.time()->has_time() && !b.time()->has_time();
  return dates ? std::nullopt : std::optional(false);
}

// A number may be promoted to a float before it is compared, so only that much of it counts.
uint64_t HashByValue(double number) {
  const double rounded = xsd::Number::Floating(xsd::NumberType::kFloat, number).ToDouble();
  return rounded == 0 || std::isnan(rounded) ? 0 : Mix(std::bit_cast<uint64_t>(rounded));
}

uint64_t HashByValue(const Value& value) {
  if (value.number() != nullptr) return HashByValue(value.number()->ToDouble());
  if (value.boolean() != nullptr) return *value.boolean() ? 1 : 2;
  if (value.triple()) {
    uint64_t hash = 0;
    for (const TermView& part : PartsOf(value.term))
      hash = Mix(hash + HashByValue(Value::Of(part)));
    return hash;
  }
  const xsd::DateTime* time = value.time();
  const std::string_view text = time != nullptr ? time->fraction : value.term.text;
  uint64_t hash = Mix(time != nullptr ? time->Instant() : text.size());
  for (size_t at = 0; at < text.size(); at += sizeof hash) {
    uint64_t word = 0;
    std::memcpy(&word, text.data() + at, std::min(sizeof word, text.size() - at));
    hash = Mix(hash + word);
  }
  return hash;
}

std::optional<std::partial_ordering> Order(const Value& a, const Value& b) {
  if (a.number() != nullptr && b.number() != nullptr) return *a.number() <=> *b.number();
  if (a.simple() && b.simple()) return a.term.text <=> b.term.text;
  if (a.boolean() != nullptr && b.boolean() != nullptr) return *a.boolean() <=> *b.boolean();
  if (a.time() != nullptr && b.time() != nullptr && a.time()->type == b.time()->type) {
    const std::partial_ordering order = Compare(*a.time(), *b.time());
    if (order != std::partial_ordering::unordered) return order;
  }
  return std::nullopt;
}

}  // namespace etesian::expression
