#include <optional>
#include <string>
#include <string_view>

#include "absl/strings/ascii.h"
#include "tests/reference/comparison.h"
#include "tests/reference/dates.h"
#include "tests/reference/functions.h"
#include "tests/reference/literals.h"
#include "tests/reference/numbers.h"

namespace etesian::reference {
namespace {

bool IsMomentType(std::string_view xsd_name) {
  return xsd_name == "dateTime" || xsd_name == "dateTimeStamp" || xsd_name == "date" ||
         xsd_name == "time";
}

Term CastToString(const Term& term) {
  if (IsNumber(term)) return StringLiteral(NumberToString(term));
  if (const auto truth = ReadBoolean(term)) return StringLiteral(*truth ? "true" : "false");
  if (const auto moment = ReadMoment(term)) return StringLiteral(MomentToString(*moment));
  // The specification leaves open what other literals give. They keep their text.
  return HasNoText(term) ? Term() : StringLiteral(term.text);
}

Term CastToMoment(const Term& term, std::string_view type) {
  std::optional<Moment> moment = ReadMoment(term);
  if (!moment || (type == "dateTimeStamp" && moment->zone.empty())) return {};
  if (type == "time" ? !moment->has_time : !moment->has_date) return {};
  moment->has_time = type != "date";
  moment->has_date = type != "time";
  return TypedLiteral(MomentToString(*moment), type);
}

}  // namespace

bool IsCast(std::string_view iri) {
  const std::string_view type = XsdName(iri);
  return type == "string" || type == "boolean" || IsNumericType(type) || IsMomentType(type);
}

Term Cast(const Term& term, std::string_view iri) {
  const std::string_view type = XsdName(iri);
  if (type == "string") return CastToString(term);
  // A string is read as a literal of the target type.
  const Term source = IsPlainString(term)
                          ? TypedLiteral(std::string(absl::StripAsciiWhitespace(term.text)), type)
                          : term;
  if (IsMomentType(type)) return CastToMoment(source, type);
  const std::optional<bool> truth = ReadBoolean(source);
  if (type != "boolean") {
    return CastNumber(truth.has_value() ? IntegerLiteral(*truth ? 1 : 0) : source, type);
  }
  if (truth.has_value()) return BooleanLiteral(*truth);
  return IsNumber(source) ? BooleanLiteral(!IsZeroOrNan(source)) : Term();
}

}  // namespace etesian::reference
