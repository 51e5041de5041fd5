#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

#include "rdf/xsd/decimal.h"

namespace etesian::xsd {

// In the order of promotion.
enum class NumberType : uint8_t { kInteger, kDecimal, kFloat, kDouble };

std::string_view DatatypeIri(NumberType type);

enum class Arithmetic : uint8_t { kAdd, kSubtract, kMultiply, kDivide };

// A value of one of the four numeric types, with the operators of XPath. nullopt is an error.
//
// An integer or decimal that Decimal cannot hold is overlong: it refers to the text that it was
// parsed from. It compares, sorts, prints and promotes as any other, but exact arithmetic fails.
class Number {
 public:
  Number() = default;  // The integer 0.
  // An integer's `value` is whole.
  Number(NumberType type, const Decimal& value) : exact_(value), type_(type) {}

  static Number Integer(int64_t value) { return {NumberType::kInteger, Decimal(value)}; }
  // Of kFloat or kDouble.
  static Number Floating(NumberType type, double value);

  // Fails unless `text` is in the lexical space of `type`.
  static std::optional<Number> Parse(std::string_view text, NumberType type);

  NumberType type() const { return type_; }
  bool floating() const { return type_ >= NumberType::kFloat; }
  bool IsZeroOrNaN() const;

  // The value of an xsd:integer of 64 bits.
  std::optional<int64_t> AsInt64() const;

  // Null for a floating-point or an overlong number.
  const Decimal* exact() const { return floating() || overlong() ? nullptr : &exact_; }

  // The nearest double.
  double ToDouble() const { return Promoted(NumberType::kDouble); }

  std::optional<Number> CastTo(NumberType type) const;
  std::optional<Number> Apply(Arithmetic operation, const Number& right) const;
  std::optional<Number> Negated() const;
  std::optional<Number> Absolute() const;
  std::optional<Number> Rounded(Rounding rounding) const;

  // Appends the canonical form of XSD 1.0: 5, 5.0 or 5.0E0.
  void AppendCanonical(std::string* out) const;

  // Appends the value as a cast to xsd:string spells it: 5 for each of those.
  void AppendPlain(std::string* out) const;

  // Appends bytes that order all numbers, NaN first, and never contradict "<".
  void AppendSortKey(std::string* key) const;

  // Compares after promotion to the common type. NaN is unordered.
  friend std::partial_ordering operator<=>(const Number& a, const Number& b);
  friend bool operator==(const Number& a, const Number& b) { return std::is_eq(a <=> b); }

 private:
  bool overlong() const { return !overlong_.empty(); }

  // The nearest value of kFloat or kDouble.
  double Promoted(NumberType type) const;

  Decimal exact_;
  std::string_view overlong_;
  double floating_ = 0;
  NumberType type_ = NumberType::kInteger;
};

}  // namespace etesian::xsd
