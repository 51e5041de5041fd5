#include "rdf/xsd/decimal.h"

#include <boost/multiprecision/cpp_int.hpp>

#include <algorithm>
#include <array>

namespace etesian::xsd {
namespace {

// Holds kMaxDigits + kMaxScale digits, which no intermediate result exceeds.
using Wide = boost::multiprecision::int512_t;

template <typename Integer, size_t kCount>
constexpr std::array<Integer, kCount> PowersOfTen() {
  std::array<Integer, kCount> powers{1};
  for (size_t i = 1; i < kCount; ++i) powers[i] = powers[i - 1] * 10;
  return powers;
}

constexpr auto kPowers = PowersOfTen<Int128, Decimal::kMaxDigits + 1>();

const auto& WidePowers() {
  static const auto powers = PowersOfTen<Wide, Decimal::kMaxDigits + Decimal::kMaxScale + 2>();
  return powers;
}

int CountDigits(const Wide& value) {
  const auto& powers = WidePowers();
  return std::upper_bound(powers.begin(), powers.end(), abs(value)) - powers.begin();
}

int CountDigits(Int128 value) {
  return std::upper_bound(kPowers.begin(), kPowers.end(), value < 0 ? -value : value) -
         kPowers.begin();
}

bool Fits(Int128 coefficient) {
  return coefficient < kPowers.back() && coefficient > -kPowers.back();
}

bool AllDigits(std::string_view text) {
  return std::all_of(text.begin(), text.end(), [](char c) { return c >= '0' && c <= '9'; });
}

}  // namespace

// An intermediate result that 128 bits may not hold.
class WideDecimal {
 public:
  WideDecimal(const Wide& coefficient, int scale) : coefficient_(coefficient), scale_(scale) {}

  static Wide AtScale(const Decimal& value, int scale) {
    return Wide(value.coefficient()) * WidePowers()[scale - value.scale()];
  }

  // Rounds to at most `places` after the point, and to fewer if there are too many digits.
  // `inexact` says that the true value is a little further from zero.
  std::optional<Decimal> Narrow(int places, bool inexact) const {
    const int dropped = std::max({0, scale_ - places, digits() - Decimal::kMaxDigits});
    if (dropped > scale_) return std::nullopt;
    const Wide& unit = WidePowers()[dropped];
    Wide quotient;
    Wide remainder;
    divide_qr(abs(coefficient_), unit, quotient, remainder);
    auto kept = static_cast<Int128>(quotient);
    remainder *= 2;
    if (remainder > unit || (remainder == unit && (inexact || kept % 2 != 0))) ++kept;
    return Decimal::Normalized(coefficient_ < 0 ? -kept : kept, scale_ - dropped);
  }

  std::optional<Decimal> Narrow() const { return Narrow(scale_, /*inexact=*/false); }

  int digits() const { return CountDigits(coefficient_); }

 private:
  Wide coefficient_;
  int scale_;
};

std::optional<Numeral> Numeral::Split(std::string_view text) {
  const bool minus = text.starts_with('-');
  if (minus || text.starts_with('+')) text.remove_prefix(1);
  const size_t point = text.find('.');
  std::string_view whole = text.substr(0, point);
  std::string_view fraction = point == std::string_view::npos ? "" : text.substr(point + 1);
  if ((whole.empty() && fraction.empty()) || !AllDigits(whole) || !AllDigits(fraction)) {
    return std::nullopt;
  }
  while (whole.starts_with('0')) whole.remove_prefix(1);
  while (fraction.ends_with('0')) fraction.remove_suffix(1);
  return Numeral{minus && !(whole.empty() && fraction.empty()), whole, fraction};
}

void Numeral::AppendTo(std::string* out) const {
  if (negative) *out += '-';
  out->append(whole.empty() ? "0" : whole);
  if (!fraction.empty()) out->append(".").append(fraction);
}

std::optional<Decimal> Decimal::FromInteger(Int128 value) { return Normalized(value, 0); }

std::optional<Decimal> Decimal::FromNumeral(const Numeral& numeral) {
  if (numeral.fraction.size() > kMaxScale) return std::nullopt;
  Int128 coefficient = 0;
  for (const std::string_view digits : {numeral.whole, numeral.fraction}) {
    for (const char digit : digits) {
      if (coefficient >= kPowers[kMaxDigits - 1]) return std::nullopt;
      coefficient = coefficient * 10 + (digit - '0');
    }
  }
  return Decimal(numeral.negative ? -coefficient : coefficient, numeral.fraction.size());
}

std::optional<Decimal> Decimal::Normalized(Int128 coefficient, int scale) {
  for (const int step : {16, 4, 1}) {
    while (scale >= step && coefficient % 2 == 0 && coefficient % kPowers[step] == 0) {
      coefficient /= kPowers[step];
      scale -= step;
    }
  }
  if (!Fits(coefficient) || scale > kMaxScale) return std::nullopt;
  return Decimal(coefficient, scale);
}

std::optional<Int128> Decimal::AtScale(int scale) const {
  if (scale == scale_) return coefficient_;
  Int128 scaled = 0;
  if (scale - scale_ > kMaxDigits ||
      __builtin_mul_overflow(coefficient_, kPowers[scale - scale_], &scaled)) {
    return std::nullopt;
  }
  return scaled;
}

std::optional<Decimal> Decimal::Plus(const Decimal& other) const {
  const int scale = std::max(scale_, other.scale_);
  const std::optional<Int128> a = AtScale(scale);
  const std::optional<Int128> b = other.AtScale(scale);
  if (Int128 sum = 0; a && b && !__builtin_add_overflow(*a, *b, &sum) && Fits(sum)) {
    return Normalized(sum, scale);
  }
  const Wide sum = WideDecimal::AtScale(*this, scale) + WideDecimal::AtScale(other, scale);
  return WideDecimal(sum, scale).Narrow();
}

std::optional<Decimal> Decimal::Times(const Decimal& other) const {
  const int scale = scale_ + other.scale_;
  if (Int128 product = 0;
      !__builtin_mul_overflow(coefficient_, other.coefficient_, &product) && Fits(product)) {
    return Normalized(product, scale);
  }
  return WideDecimal(Wide(coefficient_) * Wide(other.coefficient_), scale).Narrow();
}

std::optional<Decimal> Decimal::DividedBy(const Decimal& divisor) const {
  if (divisor.coefficient_ == 0) return std::nullopt;
  if (coefficient_ == 0) return Decimal();
  // The shift gives the quotient more digits than can be kept, so that it is rounded only once.
  const int shift = kMaxDigits + 1 + CountDigits(divisor.coefficient_) - CountDigits(coefficient_);
  const int scale = scale_ + shift - divisor.scale_;
  Wide digits;
  Wide remainder;
  divide_qr(Wide(coefficient_) * WidePowers()[shift], Wide(divisor.coefficient_), digits,
            remainder);
  const WideDecimal quotient(digits, scale);
  if (remainder == 0) return quotient.Narrow();
  const int leading_zeros = std::max(0, scale - quotient.digits());
  return quotient.Narrow(leading_zeros + kQuotientDigits, /*inexact=*/true);
}

Decimal Decimal::Rounded(Rounding rounding) const {
  if (scale_ == 0) return *this;
  const bool tiny = scale_ > kMaxDigits;  // Less than a tenth.
  const Int128 whole = tiny ? 0 : coefficient_ / kPowers[scale_];
  const bool negative = coefficient_ < 0;
  bool away_from_zero = rounding == (negative ? Rounding::kDown : Rounding::kUp);
  if (rounding == Rounding::kHalfUp && !tiny) {
    const Int128 rest = coefficient_ % kPowers[scale_];
    const Int128 half = kPowers[scale_] / 2;
    away_from_zero = rest >= half || rest < -half;
  }
  return {away_from_zero ? whole + (negative ? -1 : 1) : whole, 0};
}

void Decimal::AppendTo(std::string* out) const {
  if (coefficient_ < 0) *out += '-';
  char buffer[kMaxDigits];
  char* const end = buffer + kMaxDigits;
  char* first = end;
  Int128 rest = coefficient_ < 0 ? -coefficient_ : coefficient_;
  for (; rest > UINT64_MAX; rest /= 10) *--first = static_cast<char>('0' + rest % 10);
  for (auto low = static_cast<uint64_t>(rest); low != 0; low /= 10) {
    *--first = static_cast<char>('0' + low % 10);
  }
  const int whole = static_cast<int>(end - first) - scale_;
  if (whole > 0) {
    out->append(first, whole);
    if (scale_ > 0) out->append(".").append(first + whole, scale_);
  } else {
    out->append(scale_ > 0 ? "0." : "0").append(-whole, '0').append(first, end);
  }
}

std::strong_ordering operator<=>(const Decimal& a, const Decimal& b) {
  const int scale = std::max(a.scale_, b.scale_);
  const std::optional<Int128> x = a.AtScale(scale);
  const std::optional<Int128> y = b.AtScale(scale);
  if (x && y) return *x <=> *y;
  return WideDecimal::AtScale(a, scale).compare(WideDecimal::AtScale(b, scale)) <=> 0;
}

}  // namespace etesian::xsd
