// The functions on dates and times of section 17.4.5.

#include <cstdlib>

#include "absl/strings/str_cat.h"
#include "absl/time/time.h"
#include "exec/expression/functions/builtin.h"
#include "rdf/vocabulary.h"

namespace etesian::expression {
namespace {

using sparql::Function;
using xsd::DateTime;

constexpr std::string_view kXsdDayTimeDuration = "http://www.w3.org/2001/XMLSchema#dayTimeDuration";

Value Now(const Call& call) {
  const std::string text =
      absl::FormatTime("%Y-%m-%dT%H:%M:%E*SZ",
                       absl::FromUnixMicros(call.workspace().now_unix_micros), absl::UTCTimeZone());
  return Value::Of(TermView::Typed(call.CopyToArena(text), vocabulary::kXsdDateTime));
}

template <auto kField>
Value DateField(const Call& call) {
  const DateTime* time = call[0].time();
  return time != nullptr && time->has_date() ? Value::Integer(time->*kField) : Value::Error();
}

bool HasTimeOfDay(const Value& value) {
  return value.time() != nullptr && value.time()->has_time();
}

template <auto kField>
Value TimeField(const Call& call) {
  return HasTimeOfDay(call[0]) ? Value::Integer(call[0].time()->*kField) : Value::Error();
}

Value Seconds(const Call& call) {
  if (!HasTimeOfDay(call[0])) return Value::Error();
  const DateTime& time = *call[0].time();
  std::string& text = call.Buffer();
  absl::StrAppend(&text, int{time.second});
  if (!time.fraction.empty()) text.append(".").append(time.fraction);
  return Value::Of(TermView::Typed(call.CopyToArena(text), vocabulary::kXsdDecimal));
}

Value Timezone(const Call& call) {
  if (call[0].time() == nullptr || !call[0].time()->zone) return Value::Error();
  const int minutes = std::abs(*call[0].time()->zone);
  std::string& text = call.Buffer();
  text += *call[0].time()->zone < 0 ? "-PT" : "PT";
  if (minutes >= 60) absl::StrAppend(&text, minutes / 60, "H");
  if (minutes % 60 != 0) absl::StrAppend(&text, minutes % 60, "M");
  if (minutes == 0) text += "0S";
  return Value::Of(TermView::Typed(call.CopyToArena(text), kXsdDayTimeDuration));
}

Value Tz(const Call& call) {
  if (call[0].time() == nullptr) return Value::Error();
  std::string& text = call.Buffer();
  call[0].time()->AppendZone(&text);
  return Value::String(call.CopyToArena(text));
}

constexpr Builtin kTimeFunctions[] = {
    {Function::kNow, "NOW", 0, 0, Now},
    {Function::kYear, "YEAR", 1, 1, DateField<&DateTime::year>},
    {Function::kMonth, "MONTH", 1, 1, DateField<&DateTime::month>},
    {Function::kDay, "DAY", 1, 1, DateField<&DateTime::day>},
    {Function::kHours, "HOURS", 1, 1, TimeField<&DateTime::hour>},
    {Function::kMinutes, "MINUTES", 1, 1, TimeField<&DateTime::minute>},
    {Function::kSeconds, "SECONDS", 1, 1, Seconds},
    {Function::kTimezone, "TIMEZONE", 1, 1, Timezone},
    {Function::kTz, "TZ", 1, 1, Tz},
};

}  // namespace

std::span<const Builtin> TimeFunctions() { return kTimeFunctions; }

}  // namespace etesian::expression
