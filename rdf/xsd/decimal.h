#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace etesian::xsd {

using Int128 = __int128;

// The parts of a decimal numeral of any length. Zero has no digits.
struct Numeral {
  bool negative = false;
  std::string_view whole;     // Without leading zeros.
  std::string_view fraction;  // Without trailing zeros.

  // Fails unless `text` is in the lexical space of xsd:decimal.
  static std::optional<Numeral> Split(std::string_view text);

  // Appends the shortest spelling, which has no point if the value is whole.
  void AppendTo(std::string* out) const;
};

enum class Rounding : uint8_t { kDown, kUp, kTowardsZero, kHalfUp };

// A number of at most kMaxDigits digits, which end at most kMaxScale places after the point.
//
// Arithmetic is exact when its result is such a number. A longer fraction is rounded half to even.
// A result that is too large, or too small for its digits, is nullopt.
class Decimal {
 public:
  static constexpr int kMaxDigits = 38;
  static constexpr int kMaxScale = 100;
  // A quotient that does not end keeps this many places, and as many significant digits. That
  // leaves room to add quotients exactly, so that their sum does not depend on the order.
  static constexpr int kQuotientDigits = 18;

  constexpr Decimal() = default;
  constexpr explicit Decimal(int64_t value) : coefficient_(value) {}

  // These never round.
  static std::optional<Decimal> FromInteger(Int128 value);
  static std::optional<Decimal> FromNumeral(const Numeral& numeral);
  // From what coefficient() and scale() would give.
  static constexpr Decimal FromReduced(Int128 coefficient, int scale) {
    return {coefficient, scale};
  }

  std::optional<Decimal> Plus(const Decimal& other) const;
  std::optional<Decimal> Times(const Decimal& other) const;
  std::optional<Decimal> DividedBy(const Decimal& divisor) const;  // nullopt for zero.
  Decimal Negated() const { return {-coefficient_, scale_}; }
  Decimal Rounded(Rounding rounding) const;  // To a whole number.

  // The value is coefficient() / 10^scale(), with the smallest scale that serves.
  Int128 coefficient() const { return coefficient_; }
  int scale() const { return scale_; }

  // Appends the shortest spelling, which has no point if the value is whole.
  void AppendTo(std::string* out) const;

  friend bool operator==(const Decimal& a, const Decimal& b) = default;
  friend std::strong_ordering operator<=>(const Decimal& a, const Decimal& b);

 private:
  friend class WideDecimal;

  constexpr Decimal(Int128 coefficient, int scale) : coefficient_(coefficient), scale_(scale) {}

  static std::optional<Decimal> Normalized(Int128 coefficient, int scale);

  // The coefficient at a scale no smaller than this number's, if 128 bits hold it.
  std::optional<Int128> AtScale(int scale) const;

  Int128 coefficient_ = 0;
  int scale_ = 0;
};

}  // namespace etesian::xsd
