#pragma once

#include <cstdint>
#include <optional>
#include <string_view>
#include <variant>

#include "rdf/term.h"
#include "rdf/xsd/date_time.h"
#include "rdf/xsd/number.h"

namespace etesian::xsd {

// The value of a literal, which may refer to the literal's text. It is std::monostate for a string,
// an unknown datatype or an invalid lexical form.
using Value = std::variant<std::monostate, bool, Number, DateTime>;

// A datatype whose literals are compared by value.
struct Datatype {
  enum class Family : uint8_t { kBoolean, kNumber, kDateTime, kDate, kTime };

  // Null for any other IRI.
  static const Datatype* Find(std::string_view iri);

  Value Parse(std::string_view text) const;

  // Whether `number` is within the bounds of a type derived from xsd:integer.
  bool Admits(const Number& number) const;

  std::string_view name;  // Within the XSD namespace.
  Family family = Family::kNumber;
  NumberType number_type = NumberType::kInteger;
  std::optional<Int128> min;
  std::optional<Int128> max;
  bool needs_zone = false;
};

Value ValueOf(const TermView& term);

}  // namespace etesian::xsd
