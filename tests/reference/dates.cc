#include "tests/reference/dates.h"

#include <cstdint>
#include <cstdlib>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "re2/re2.h"
#include "tests/reference/literals.h"

namespace etesian::reference {
namespace {

int ZoneMinutes(const Moment& moment) {
  const std::string& zone = moment.zone;
  if (zone.empty() || zone == "Z") return 0;
  return (zone[0] == '-' ? -1 : 1) * (std::stoi(zone.substr(1)) * 60 + std::stoi(zone.substr(4)));
}

absl::CivilSecond InUtc(const Moment& moment) { return moment.local - ZoneMinutes(moment) * 60; }

std::string PointAndFraction(const Moment& moment) {
  return moment.fraction.empty() ? "" : "." + moment.fraction;
}

Term ZoneAsDuration(const Moment& moment) {
  if (moment.zone.empty()) return {};
  const int minutes = std::abs(ZoneMinutes(moment));
  std::string text = ZoneMinutes(moment) < 0 ? "-PT" : "PT";
  if (minutes >= 60) absl::StrAppend(&text, minutes / 60, "H");
  if (minutes % 60 != 0) absl::StrAppend(&text, minutes % 60, "M");
  return TypedLiteral(minutes == 0 ? "PT0S" : text, "dayTimeDuration");
}

}  // namespace

std::optional<Moment> ReadMoment(const Term& term) {
  static const RE2 whole(R"((-?(?:\d{4}|[1-9]\d{4,10}))-(\d\d)-(\d\d)(T[\d:.]*)?)"
                         R"((Z|[+-](?:(?:0\d|1[0-3]):[0-5]\d|14:00))?)");
  static const RE2 time_of_day(R"(T([01]\d|2[0-4]):([0-5]\d):([0-5]\d)(?:\.(\d+))?)");
  const std::string_view type = XsdName(term.datatype);
  if (type == "time") {
    // XPath puts every time on one day, and 24:00:00 at its start.
    std::optional<Moment> time = ReadMoment(TypedLiteral("1972-12-31T" + term.text, "dateTime"));
    if (!time) return std::nullopt;
    time->has_date = false;
    if (term.text.starts_with("24")) time->local -= 24 * 3600;
    return time;
  }
  Moment moment = {.has_time = type == "dateTime" || type == "dateTimeStamp"};
  int64_t year = 0;
  int month = 0, day = 0, hour = 0, minute = 0, second = 0;
  std::string time;
  if ((!moment.has_time && type != "date") ||
      !RE2::FullMatch(term.text, whole, &year, &month, &day, &time, &moment.zone)) {
    return std::nullopt;
  }
  if (moment.has_time
          ? !RE2::FullMatch(time, time_of_day, &hour, &minute, &second, &moment.fraction)
          : !time.empty()) {
    return std::nullopt;
  }
  while (moment.fraction.ends_with('0')) moment.fraction.pop_back();
  const absl::CivilDay date(year, month, day);
  if (date.month() != month || date.day() != day) return std::nullopt;
  if (hour == 24 && (minute != 0 || second != 0 || !moment.fraction.empty())) return std::nullopt;
  if (type == "dateTimeStamp" && moment.zone.empty()) return std::nullopt;
  moment.local = absl::CivilSecond(year, month, day, hour, minute, second);
  return moment;
}

std::string MomentToString(const Moment& moment) {
  const absl::CivilSecond& t = moment.local;
  std::string text = absl::StrFormat("%s%04d-%02d-%02d", t.year() < 0 ? "-" : "",
                                     std::abs(t.year()), t.month(), t.day());
  if (moment.has_time) {
    absl::StrAppendFormat(&text, "T%02d:%02d:%02d%s", t.hour(), t.minute(), t.second(),
                          PointAndFraction(moment));
  }
  if (!moment.has_date) text.erase(0, text.find('T') + 1);
  return text + (!moment.zone.empty() && ZoneMinutes(moment) == 0 ? "Z" : moment.zone);
}

std::weak_ordering OrderMoments(const Moment& left, const Moment& right) {
  const int64_t seconds = InUtc(left) - InUtc(right);
  return seconds != 0 ? seconds <=> 0 : left.fraction <=> right.fraction;
}

bool AreComparable(const Moment& left, const Moment& right) {
  return left.has_time || left.zone.empty() == right.zone.empty() ||
         std::abs(InUtc(left) - InUtc(right)) > 14 * 3600;
}

Term MomentPart(sparql::Function function, const Term& term) {
  using enum sparql::Function;
  const std::optional<Moment> moment = ReadMoment(term);
  if (!moment) return {};
  if (!moment->has_date && (function == kYear || function == kMonth || function == kDay)) return {};
  if (function == kYear) return IntegerLiteral(moment->local.year());
  if (function == kMonth) return IntegerLiteral(moment->local.month());
  if (function == kDay) return IntegerLiteral(moment->local.day());
  if (function == kTimezone) return ZoneAsDuration(*moment);
  if (function == kTz) return StringLiteral(moment->zone);
  if (!moment->has_time) return {};
  if (function == kHours) return IntegerLiteral(moment->local.hour());
  if (function == kMinutes) return IntegerLiteral(moment->local.minute());
  return TypedLiteral(absl::StrCat(moment->local.second(), PointAndFraction(*moment)), "decimal");
}

}  // namespace etesian::reference
