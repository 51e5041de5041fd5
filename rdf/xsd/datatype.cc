#include "rdf/xsd/datatype.h"

#include <limits>

#include "rdf/vocabulary.h"

namespace etesian::xsd {
namespace {

using Family = Datatype::Family;

template <typename Integer>
constexpr Datatype Bounded(std::string_view name) {
  return {.name = name,
          .min = std::numeric_limits<Integer>::min(),
          .max = std::numeric_limits<Integer>::max()};
}

// The commonest come first.
constexpr Datatype kDatatypes[] = {
    {.name = "decimal", .number_type = NumberType::kDecimal},
    {.name = "double", .number_type = NumberType::kDouble},
    {.name = "dateTime", .family = Family::kDateTime},
    {.name = "date", .family = Family::kDate},
    {.name = "float", .number_type = NumberType::kFloat},
    {.name = "integer"},
    {.name = "boolean", .family = Family::kBoolean},
    Bounded<int32_t>("int"),
    Bounded<int64_t>("long"),
    Bounded<int16_t>("short"),
    Bounded<int8_t>("byte"),
    Bounded<uint64_t>("unsignedLong"),
    Bounded<uint32_t>("unsignedInt"),
    Bounded<uint16_t>("unsignedShort"),
    Bounded<uint8_t>("unsignedByte"),
    {.name = "nonNegativeInteger", .min = 0},
    {.name = "positiveInteger", .min = 1},
    {.name = "nonPositiveInteger", .max = 0},
    {.name = "negativeInteger", .max = -1},
    {.name = "time", .family = Family::kTime},
    {.name = "dateTimeStamp", .family = Family::kDateTime, .needs_zone = true},
};

Number Bound(Int128 value) { return {NumberType::kInteger, *Decimal::FromInteger(value)}; }

}  // namespace

const Datatype* Datatype::Find(std::string_view iri) {
  if (!iri.starts_with(vocabulary::kXsd)) return nullptr;
  iri.remove_prefix(vocabulary::kXsd.size());
  for (const Datatype& datatype : kDatatypes) {
    if (datatype.name == iri) return &datatype;
  }
  return nullptr;
}

Value Datatype::Parse(std::string_view text) const {
  switch (family) {
    case Family::kBoolean:
      if (text == "true" || text == "1") return true;
      if (text == "false" || text == "0") return false;
      break;
    case Family::kNumber:
      if (auto number = Number::Parse(text, number_type); number && Admits(*number)) return *number;
      break;
    case Family::kDateTime:
      if (auto time = DateTime::Parse(text); time && (time->zone || !needs_zone)) return *time;
      break;
    case Family::kDate:
      if (auto date = DateTime::ParseDate(text)) return *date;
      break;
    case Family::kTime:
      if (auto time = DateTime::ParseTime(text)) return *time;
      break;
  }
  return {};
}

bool Datatype::Admits(const Number& number) const {
  return (!min || number >= Bound(*min)) && (!max || number <= Bound(*max));
}

Value ValueOf(const TermView& term) {
  const Datatype* datatype = Datatype::Find(term.datatype);
  return datatype != nullptr ? datatype->Parse(term.text) : Value();
}

}  // namespace etesian::xsd
