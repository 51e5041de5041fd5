#include "rdf/xsd/inlined.h"

#include <algorithm>
#include <array>
#include <bit>
#include <charconv>
#include <chrono>
#include <cmath>
#include <cstdlib>

namespace etesian::xsd {
namespace {

// A decimal or a double is zero here, and its magnitude counts up or down from it.
constexpr uint64_t kZero = uint64_t{1} << (Id::kPayloadBits - 1);

Id Signed(IdKind kind, bool negative, uint64_t magnitude) {
  return {kind, negative ? kZero - magnitude : kZero + magnitude};
}
bool IsNegative(Id id) { return id.payload() < kZero; }
uint64_t MagnitudeOf(Id id) { return IsNegative(id) ? kZero - id.payload() : id.payload() - kZero; }

constexpr auto kTens = [] {
  std::array<uint64_t, 20> tens{1};
  for (size_t i = 1; i < tens.size(); ++i) tens[i] = tens[i - 1] * 10;
  return tens;
}();

// A decimal's magnitude counts the numbers of kDigits significant digits, decade by decade.
constexpr int kDigits = 16;
constexpr int kLeastDecade = -12;
constexpr int kGreatestDecade = 27;
constexpr uint64_t kPerDecade = kTens[kDigits] - kTens[kDigits - 1];
static_assert((kGreatestDecade - kLeastDecade + 1) * kPerDecade < kZero);

std::optional<Id> InlineDecimal(const Decimal& value) {
  Int128 size = value.coefficient() < 0 ? -value.coefficient() : value.coefficient();
  if (size == 0) return Signed(IdKind::kDecimal, false, 0);
  int exponent = -value.scale();
  // Only a whole number has trailing zeros.
  for (; size >= kTens[kDigits] && value.scale() == 0 && size % 10 == 0; size /= 10) ++exponent;
  if (size >= kTens[kDigits]) return std::nullopt;
  const auto digits = static_cast<uint64_t>(size);
  const int count = std::ranges::upper_bound(kTens, digits) - kTens.begin();
  const int decade = exponent + count - 1;
  if (decade < kLeastDecade || decade > kGreatestDecade) return std::nullopt;
  return Signed(IdKind::kDecimal, value.coefficient() < 0,
                1 + (decade - kLeastDecade) * kPerDecade + digits * kTens[kDigits - count] -
                    kTens[kDigits - 1]);
}

// The magnitude is digits * 10^exponent, and `digits` has no trailing zero.
struct Scaled {
  uint64_t digits = 0;
  int exponent = 0;

  explicit Scaled(Id id) {
    const uint64_t magnitude = MagnitudeOf(id);
    if (magnitude == 0) return;
    digits = (magnitude - 1) % kPerDecade + kTens[kDigits - 1];
    exponent = static_cast<int>((magnitude - 1) / kPerDecade) + kLeastDecade - (kDigits - 1);
    DropZeros<8>();
    DropZeros<4>();
    DropZeros<2>();
    DropZeros<1>();
  }

  template <int kCount>
  void DropZeros() {
    if (digits % kTens[kCount] != 0) return;
    digits /= kTens[kCount];
    exponent += kCount;
  }
};

Number DecimalOf(Id id) {
  const Scaled scaled(id);
  Int128 coefficient = scaled.digits;
  for (int i = 0; i < scaled.exponent; ++i) coefficient *= 10;
  return {NumberType::kDecimal, Decimal::FromReduced(IsNegative(id) ? -coefficient : coefficient,
                                                     std::max(0, -scaled.exponent))};
}

char* SpellDecimal(Id id, char* out) {
  const Scaled scaled(id);
  std::array<char, kDigits> text;
  const int count = std::to_chars(text.begin(), text.end(), scaled.digits).ptr - text.begin();
  const int whole = count + scaled.exponent;  // Digits before the point.
  const int taken = std::clamp(whole, 0, count);
  if (IsNegative(id)) *out++ = '-';
  out = std::copy_n(text.begin(), taken, out);
  out = std::fill_n(out, whole > 0 ? whole - taken : 1, '0');
  *out++ = '.';
  out = std::fill_n(out, taken == count ? 1 : std::max(0, -whole), '0');
  return std::copy(text.begin() + taken, text.begin() + count, out);
}

// A double's magnitude is its own bits, less this: its exponent is cut to seven bits.
constexpr uint64_t kBelowDoubles = std::bit_cast<uint64_t>(0x1p-64);

std::optional<Id> InlineDouble(double value) {
  if (std::bit_cast<uint64_t>(value) == 0) return Signed(IdKind::kDouble, false, 0);
  const double size = std::abs(value);
  if (std::isnan(size) || size < 0x1p-63 || size >= 0x1p64) return std::nullopt;
  return Signed(IdKind::kDouble, value < 0, std::bit_cast<uint64_t>(size) - kBelowDoubles);
}

double DoubleOf(Id id) {
  if (MagnitudeOf(id) == 0) return 0;
  const auto size = std::bit_cast<double>(MagnitudeOf(id) + kBelowDoubles);
  return IsNegative(id) ? -size : size;
}

char* SpellDouble(Id id, char* out) {
  std::array<char, kMaxInlinedText> text;
  char* const end =
      std::to_chars(text.begin(), text.end(), DoubleOf(id), std::chars_format::scientific).ptr;
  char* const e = std::find(text.begin(), end, 'e');
  out = std::copy(text.begin(), e, out);
  if (std::find(text.begin(), e, '.') == e) out = std::copy_n(".0", 2, out);
  *out++ = 'E';
  if (e[1] == '-') *out++ = '-';
  return std::copy(e + (e[2] == '0' ? 3 : 2), end, out);
}

// A moment is its instant in units since this second, a day before the year 0, and then its zone.
constexpr int64_t kFirstSecond = -62'167'305'600;
constexpr int kZoneStep = 15;
constexpr int kUtcZone = 14 * 60 / kZoneStep + 1;
constexpr int kSecondsPerDay = 24 * 60 * 60;

constexpr int64_t MillisecondsPerUnit(IdKind kind) {
  return kind == IdKind::kDate ? kZoneStep * 60'000 : 1;
}

constexpr auto kThousandths = [] {
  std::array<std::array<char, 3>, 1000> all{};
  for (int i = 0; i < 1000; ++i) {
    all[i] = {static_cast<char>('0' + i / 100), static_cast<char>('0' + i / 10 % 10),
              static_cast<char>('0' + i % 10)};
  }
  return all;
}();

IdKind KindOf(DateTime::Type type) {
  if (type == DateTime::Type::kDateTime) return IdKind::kDateTime;
  return type == DateTime::Type::kDate ? IdKind::kDate : IdKind::kTime;
}

std::optional<Id> InlineMoment(const DateTime& time) {
  if (time.year < 0 || time.year > 9999 || time.fraction.size() > 3 ||
      time.zone.value_or(0) % kZoneStep != 0) {
    return std::nullopt;
  }
  int64_t milliseconds = time.Instant() - kFirstSecond;
  for (size_t i = 0; i < 3; ++i)
    milliseconds = 10 * milliseconds + (i < time.fraction.size() ? time.fraction[i] - '0' : 0);
  const IdKind kind = KindOf(time.type);
  const uint64_t units = milliseconds / MillisecondsPerUnit(kind);
  return Id(kind, units << Id::kZoneBits | (time.zone ? kUtcZone + *time.zone / kZoneStep : 0));
}

DateTime MomentOf(Id id) {
  DateTime time{.type = id.kind() == IdKind::kDateTime ? DateTime::Type::kDateTime
                        : id.kind() == IdKind::kDate   ? DateTime::Type::kDate
                                                       : DateTime::Type::kTime};
  if (const int zone = id.bits() - id.rank(); zone != 0) time.zone = (zone - kUtcZone) * kZoneStep;
  const int64_t milliseconds = (id.payload() >> Id::kZoneBits) * MillisecondsPerUnit(id.kind());
  const int thousandths = milliseconds % 1000;
  time.fraction = {kThousandths[thousandths].data(), 3};
  while (time.fraction.ends_with('0')) time.fraction.remove_suffix(1);
  const int64_t local = milliseconds / 1000 + time.zone.value_or(0) * 60;
  const std::chrono::year_month_day date(std::chrono::sys_days(
      std::chrono::days(local / kSecondsPerDay + kFirstSecond / kSecondsPerDay)));
  time.year = static_cast<int>(date.year());
  time.month = static_cast<int8_t>(static_cast<unsigned>(date.month()));
  time.day = static_cast<int8_t>(static_cast<unsigned>(date.day()));
  time.hour = static_cast<int8_t>(local / 3600 % 24);
  time.minute = static_cast<int8_t>(local / 60 % 60);
  time.second = static_cast<int8_t>(local % 60);
  return time;
}

char* SpellMoment(Id id, char* out) {
  const DateTime time = MomentOf(id);
  const auto put = [&](char before, int64_t number) {
    if (before != '\0') *out++ = before;
    out = std::copy_n(&kThousandths[number][1], 2, out);
  };
  if (time.has_date()) {
    put('\0', time.year / 100);
    put('\0', time.year % 100);
    put('-', time.month);
    put('-', time.day);
  }
  if (time.has_time()) {
    put(time.has_date() ? 'T' : '\0', time.hour);
    put(':', time.minute);
    put(':', time.second);
    if (!time.fraction.empty()) *out++ = '.';
    out = std::ranges::copy(time.fraction, out).out;
  }
  if (time.zone == 0) {
    *out++ = 'Z';
  } else if (time.zone) {
    put(*time.zone < 0 ? '-' : '+', std::abs(*time.zone) / 60);
    put(':', std::abs(*time.zone) % 60);
  }
  return out;
}

}  // namespace

bool MayBeInlined(const TermView& term) {
  if (term.text.size() > kMaxInlinedText) return false;
  if (term.datatype == vocabulary::kXsdDouble) return term.text.find('E') != std::string_view::npos;
  return term.datatype == vocabulary::kXsdDecimal || term.datatype == vocabulary::kXsdDateTime ||
         term.datatype == vocabulary::kXsdDate || term.datatype == vocabulary::kXsdTime;
}

std::optional<Id> InlineValue(const Number& number) {
  if (number.type() == NumberType::kInteger) {
    const std::optional<int64_t> value = number.AsInt64();
    if (!value || *value < Id::kMinInteger || *value > Id::kMaxInteger) return std::nullopt;
    return Id::Integer(*value);
  }
  if (number.type() == NumberType::kDouble) return InlineDouble(number.ToDouble());
  const Decimal* exact = number.exact();
  return exact != nullptr ? InlineDecimal(*exact) : std::nullopt;
}

std::optional<Id> InlineValue(const Value& value) {
  if (const auto* number = std::get_if<Number>(&value)) return InlineValue(*number);
  if (const auto* time = std::get_if<DateTime>(&value)) return InlineMoment(*time);
  if (const auto* truth = std::get_if<bool>(&value)) return Id::Boolean(*truth);
  return std::nullopt;
}

Value ValueOfInlined(Id id) {
  switch (id.kind()) {
    case IdKind::kInteger:
      return Number::Integer(id.integer());
    case IdKind::kBoolean:
      return id.boolean();
    case IdKind::kDecimal:
      return DecimalOf(id);
    case IdKind::kDouble:
      return Number::Floating(NumberType::kDouble, DoubleOf(id));
    default:
      return MomentOf(id);
  }
}

std::string_view DatatypeOfInlined(Id id) {
  static constexpr std::array kDatatypeIris = {vocabulary::kXsdInteger,  vocabulary::kXsdBoolean,
                                               vocabulary::kXsdDecimal,  vocabulary::kXsdDouble,
                                               vocabulary::kXsdDateTime, vocabulary::kXsdDate,
                                               vocabulary::kXsdTime};
  return kDatatypeIris[static_cast<size_t>(id.kind()) - static_cast<size_t>(IdKind::kInteger)];
}

TermView SpellInlined(Id id, char* buffer) {
  const char* end = id.kind() == IdKind::kDecimal  ? SpellDecimal(id, buffer)
                    : id.kind() == IdKind::kDouble ? SpellDouble(id, buffer)
                                                   : SpellMoment(id, buffer);
  return {TermKind::kLiteral, {buffer, end}, DatatypeOfInlined(id)};
}

std::partial_ordering PlaceOfInlined(Id id, const Value& bound) {
  const Value value = ValueOfInlined(id);
  if (value.index() != bound.index()) return std::partial_ordering::unordered;
  if (const auto* number = std::get_if<Number>(&value)) return *number <=> std::get<Number>(bound);
  if (const auto* truth = std::get_if<bool>(&value)) return *truth <=> std::get<bool>(bound);
  const auto& time = std::get<DateTime>(value);
  const auto& other = std::get<DateTime>(bound);
  if (time.type != other.type) return std::partial_ordering::unordered;
  return std::pair(time.Instant(), time.fraction) <=> std::pair(other.Instant(), other.fraction);
}

}  // namespace etesian::xsd
