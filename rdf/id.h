#pragma once

#include <compare>
#include <cstdint>
#include <initializer_list>
#include <optional>
#include <string>
#include <utility>

#include "rdf/term.h"

namespace etesian {

// The numbers of the kinds up to kTriple are stored.
enum class IdKind : uint8_t {
  kNone,     // Unbound, or the default graph.
  kBlank,    // A stored blank node. The payload is its number; it needs no dictionary entry.
  kIri,      // The payload is a position in the dictionary.
  kLiteral,  // Likewise.
  // Canonically spelt values that fit. Within a kind, ids sort as values do; see xsd/inlined.h.
  kInteger,
  kBoolean,
  kDecimal,
  kDouble,
  kDateTime,
  kDate,
  kTime,
  kTriple,  // A triple term. The payload is a position in the dictionary.
  // Terms that a query names or computes and the dictionary lacks. They last as long as the query.
  kLocalBlank,
  kLocalIri,
  kLocalTriple,
  kLocalLiteral,
};

// Some kinds of id.
class IdKinds {
 public:
  constexpr IdKinds(std::initializer_list<IdKind> kinds) {
    for (const IdKind kind : kinds) Add(kind);
  }

  constexpr bool Has(IdKind kind) const { return (bits_ >> static_cast<int>(kind) & 1) != 0; }
  constexpr void Add(IdKind kind) { bits_ |= 1U << static_cast<int>(kind); }
  constexpr void Remove(IdKind kind) { bits_ &= ~(1U << static_cast<int>(kind)); }

  friend constexpr IdKinds operator|(IdKinds a, IdKinds b) {
    a.bits_ |= b.bits_;
    return a;
  }

 private:
  uint32_t bits_ = 0;
};

inline constexpr IdKinds kNumberKinds = {IdKind::kInteger, IdKind::kDecimal, IdKind::kDouble};
inline constexpr IdKinds kMomentKinds = {IdKind::kDateTime, IdKind::kDate, IdKind::kTime};
inline constexpr IdKinds kValueKinds = kNumberKinds | kMomentKinds | IdKinds{IdKind::kBoolean};
inline constexpr IdKinds kInlinedKinds = kValueKinds | IdKinds{IdKind::kNone, IdKind::kBlank};
inline constexpr IdKinds kDictionaryKinds = {IdKind::kIri, IdKind::kLiteral, IdKind::kTriple};

// A term as 64 bits: a kind in the top four and a payload below. Within one query, on every node
// of the cluster, two ids are equal exactly when their terms are the same.
class Id {
 public:
  static constexpr int kPayloadBits = 60;
  static constexpr int kZoneBits = 7;  // The lowest of a date or a time. 0 stands for no zone.
  static constexpr int64_t kMaxInteger = (int64_t{1} << (kPayloadBits - 1)) - 1;
  static constexpr int64_t kMinInteger = -kMaxInteger - 1;

  // Left uninitialised, so that columns cost nothing to allocate. Id{} is the unbound id.
  Id() = default;
  constexpr Id(IdKind kind, uint64_t payload)
      : bits_(static_cast<uint64_t>(kind) << kPayloadBits | payload) {}

  static constexpr Id FromBits(uint64_t bits) { return {IdKind::kNone, bits}; }
  static constexpr Id None() { return FromBits(0); }
  static constexpr Id Boolean(bool value) { return {IdKind::kBoolean, value ? 1U : 0U}; }
  // Requires kMinInteger <= value <= kMaxInteger.
  static constexpr Id Integer(int64_t value) {
    return {IdKind::kInteger, static_cast<uint64_t>(value - kMinInteger)};
  }

  constexpr uint64_t bits() const { return bits_; }
  constexpr IdKind kind() const { return static_cast<IdKind>(bits_ >> kPayloadBits); }
  constexpr uint64_t payload() const { return bits_ & ((uint64_t{1} << kPayloadBits) - 1); }
  constexpr bool bound() const { return bits_ != 0; }
  constexpr int64_t integer() const { return static_cast<int64_t>(payload()) + kMinInteger; }
  constexpr bool boolean() const { return payload() != 0; }
  constexpr bool local() const { return kind() >= IdKind::kLocalBlank; }

  // Whether the id alone gives the term.
  constexpr bool inlined() const { return kInlinedKinds.Has(kind()); }
  constexpr bool is_value() const { return kValueKinds.Has(kind()); }
  constexpr bool in_dictionary() const { return kDictionaryKinds.Has(kind()); }

  // Of an inlined value: a number by which those of its kind are ordered, and tie, as in ORDER BY.
  constexpr uint64_t rank() const {
    return kMomentKinds.Has(kind()) ? bits_ >> kZoneBits << kZoneBits : bits_;
  }

  constexpr TermKind term_kind() const {
    switch (kind()) {
      case IdKind::kNone:
        return TermKind::kNone;
      case IdKind::kBlank:
      case IdKind::kLocalBlank:
        return TermKind::kBlank;
      case IdKind::kIri:
      case IdKind::kLocalIri:
        return TermKind::kIri;
      case IdKind::kTriple:
      case IdKind::kLocalTriple:
        return TermKind::kTriple;
      default:
        return TermKind::kLiteral;
    }
  }

  friend constexpr auto operator<=>(Id, Id) = default;

  template <typename H>
  friend H AbslHashValue(H state, Id id) {
    return H::combine(std::move(state), id.bits_);
  }

 private:
  uint64_t bits_;
};

// Scrambles a word. The result is the same in every process, which Abseil's hash is not.
constexpr uint64_t Mix(uint64_t x) {
  x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93ULL;
  x = (x ^ (x >> 32)) * 0xd6e8feb86659fd93ULL;
  return x ^ (x >> 32);
}

// The id of a term that needs no dictionary: kNone, a canonically spelt value that fits, or a
// blank node with a label that InlinedTerm gave it ("b" and a number).
std::optional<Id> InlineId(const TermView& term);

inline constexpr int kMaxInlinedText = 32;

// The term of an inlined id. Its text may be written to `buffer`, of kMaxInlinedText bytes.
TermView InlinedTerm(Id id, char* buffer);

// Of a stored blank node.
inline std::string LabelOf(Id blank) {
  char buffer[kMaxInlinedText];
  return std::string(InlinedTerm(blank, buffer).text);
}

}  // namespace etesian
