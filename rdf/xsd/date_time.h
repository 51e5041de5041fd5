#pragma once

#include <compare>
#include <cstdint>
#include <optional>
#include <string>
#include <string_view>

namespace etesian::xsd {

// An xsd:dateTime, xsd:date or xsd:time, in the local time of its zone. The calendar is that of XSD
// 1.1: Gregorian throughout, with a year 0. A time lies on 1970-01-01.
struct DateTime {
  enum class Type : uint8_t { kDateTime, kDate, kTime };

  static constexpr size_t kMaxYearDigits = 11;  // So that Instant() fits 64 bits.

  int64_t year = 1970;
  int8_t month = 1;
  int8_t day = 1;
  int8_t hour = 0;  // 24:00:00 is read as the start of the next day.
  int8_t minute = 0;
  int8_t second = 0;
  Type type = Type::kDateTime;
  std::optional<int16_t> zone;  // Minutes east of UTC.
  std::string_view fraction;    // Of the second, without trailing zeros; part of the parsed text.

  // Fail unless `text` is in the type's lexical space.
  static std::optional<DateTime> Parse(std::string_view text);
  static std::optional<DateTime> ParseDate(std::string_view text);
  static std::optional<DateTime> ParseTime(std::string_view text);

  bool has_date() const { return type != Type::kTime; }
  bool has_time() const { return type != Type::kDate; }

  // Whole seconds since 1970 began in UTC. A value without a zone counts as being in UTC.
  int64_t Instant() const;

  // Appends the canonical form of XSD 1.1, which keeps the zone.
  void AppendCanonical(std::string* out) const;

  // Appends "Z", the likes of "-08:00", or nothing.
  void AppendZone(std::string* out) const;
};

// Orders two values of one type by instant. A date with a zone and one without are unordered
// if the missing zone could change the answer.
std::partial_ordering Compare(const DateTime& a, const DateTime& b);

}  // namespace etesian::xsd
