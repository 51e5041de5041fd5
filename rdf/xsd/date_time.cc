#include "rdf/xsd/date_time.h"

#include <cstdlib>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "absl/time/civil_time.h"

namespace etesian::xsd {
namespace {

constexpr int kMaxZoneMinutes = 14 * 60;

// Each Take function removes what it reads from the front of `text`.

bool Take(char c, std::string_view* text) {
  if (!text->starts_with(c)) return false;
  text->remove_prefix(1);
  return true;
}

std::string_view TakeDigits(std::string_view* text) {
  size_t size = 0;
  while (size < text->size() && absl::ascii_isdigit((*text)[size])) ++size;
  const std::string_view digits = text->substr(0, size);
  text->remove_prefix(size);
  return digits;
}

// Takes `separator`, unless that is 0, and two digits, which must not exceed `max`.
bool TakeField(char separator, int max, std::string_view* text, int8_t* field) {
  if (separator != 0 && !Take(separator, text)) return false;
  const std::string_view digits = TakeDigits(text);
  if (digits.size() != 2) return false;
  *field = static_cast<int8_t>((digits[0] - '0') * 10 + (digits[1] - '0'));
  return *field <= max;
}

bool TakeDate(std::string_view* text, DateTime* value) {
  const bool negative = Take('-', text);
  const std::string_view digits = TakeDigits(text);
  if (digits.size() < 4 || digits.size() > DateTime::kMaxYearDigits) return false;
  if (digits.size() > 4 && digits[0] == '0') return false;
  value->year = 0;
  for (const char digit : digits) value->year = value->year * 10 + (digit - '0');
  if (negative) value->year = -value->year;
  if (!TakeField('-', 12, text, &value->month) || !TakeField('-', 31, text, &value->day)) {
    return false;
  }
  // A day that its month lacks is carried into another month.
  return absl::CivilDay(value->year, value->month, value->day).month() == value->month &&
         value->month > 0;
}

bool TakeTime(std::string_view* text, DateTime* value) {
  if (!TakeField(value->has_date() ? 'T' : 0, 24, text, &value->hour) ||
      !TakeField(':', 59, text, &value->minute) || !TakeField(':', 59, text, &value->second)) {
    return false;
  }
  if (Take('.', text)) {
    value->fraction = TakeDigits(text);
    if (value->fraction.empty()) return false;
    while (value->fraction.ends_with('0')) value->fraction.remove_suffix(1);
  }
  if (value->hour < 24) return true;
  const absl::CivilDay next =
      absl::CivilDay(value->year, value->month, value->day) + (value->has_date() ? 1 : 0);
  value->year = next.year();
  value->month = static_cast<int8_t>(next.month());
  value->day = static_cast<int8_t>(next.day());
  value->hour = 0;
  return value->minute == 0 && value->second == 0 && value->fraction.empty();
}

bool ParseZone(std::string_view text, DateTime* value) {
  if (text.empty()) return true;
  if (text == "Z") text = "+00:00";
  const char sign = text[0] == '-' ? '-' : '+';
  int8_t hours = 0;
  int8_t minutes = 0;
  if (!TakeField(sign, 14, &text, &hours) || !TakeField(':', 59, &text, &minutes)) return false;
  const int offset = hours * 60 + minutes;
  value->zone = sign == '-' ? -offset : offset;
  return text.empty() && offset <= kMaxZoneMinutes;
}

}  // namespace

std::optional<DateTime> DateTime::Parse(std::string_view text) {
  DateTime value;
  if (TakeDate(&text, &value) && TakeTime(&text, &value) && ParseZone(text, &value)) return value;
  return std::nullopt;
}

std::optional<DateTime> DateTime::ParseDate(std::string_view text) {
  DateTime value{.type = Type::kDate};
  if (TakeDate(&text, &value) && ParseZone(text, &value)) return value;
  return std::nullopt;
}

std::optional<DateTime> DateTime::ParseTime(std::string_view text) {
  DateTime value{.type = Type::kTime};
  if (TakeTime(&text, &value) && ParseZone(text, &value)) return value;
  return std::nullopt;
}

int64_t DateTime::Instant() const {
  return absl::CivilSecond(year, month, day, hour, minute, second) - absl::CivilSecond() -
         zone.value_or(0) * 60;
}

void DateTime::AppendCanonical(std::string* out) const {
  if (has_date())
    absl::StrAppendFormat(out, "%s%04d-%02d-%02d", year < 0 ? "-" : "", std::abs(year), month, day);
  if (has_time())
    absl::StrAppendFormat(out, "%s%02d:%02d:%02d", has_date() ? "T" : "", hour, minute, second);
  if (!fraction.empty()) out->append(".").append(fraction);
  AppendZone(out);
}

void DateTime::AppendZone(std::string* out) const {
  if (zone == 0) {
    *out += 'Z';
  } else if (zone) {
    const int size = std::abs(*zone);
    absl::StrAppendFormat(out, "%c%02d:%02d", *zone < 0 ? '-' : '+', size / 60, size % 60);
  }
}

std::partial_ordering Compare(const DateTime& a, const DateTime& b) {
  const int64_t difference = a.Instant() - b.Instant();
  if (!a.has_time() && a.zone.has_value() != b.zone.has_value() &&
      std::abs(difference) <= kMaxZoneMinutes * 60) {
    return std::partial_ordering::unordered;
  }
  return difference != 0 ? difference <=> 0 : a.fraction <=> b.fraction;
}

}  // namespace etesian::xsd
