#pragma once

#include <compare>
#include <optional>

#include "rdf/id.h"
#include "rdf/xsd/datatype.h"

// Values that an id holds by itself. docs/storage.md gives their encoding.
//
//   xsd:decimal                  16 significant digits, from 1e-12 to below 1e28, and 0
//   xsd:double                   from 2^-63 to below 2^64, and 0
//   xsd:dateTime, date and time  the years 0 to 9999, milliseconds, zones by quarters of an hour
namespace etesian::xsd {

// A quick test that most literals fail which are not a canonical spelling of one of those.
bool MayBeInlined(const TermView& term);

// The id of the canonical spelling of a value, if that fits.
std::optional<Id> InlineValue(const Number& number);
std::optional<Id> InlineValue(const Value& value);

// These require id.is_value().
Value ValueOfInlined(Id id);
std::string_view DatatypeOfInlined(Id id);

// For the kinds above. The text is written to `buffer`, of kMaxInlinedText bytes.
TermView SpellInlined(Id id, char* buffer);

// Whether Id::rank decides "<" and "=" between the two.
constexpr bool AreOrderedByRank(Id a, Id b) {
  return a.kind() == b.kind() && a.is_value() &&
         (a.kind() != IdKind::kDate || (a.rank() == a.bits()) == (b.rank() == b.bits()));
}

// How an inlined value lies to `bound`, in an order that never contradicts "<" and ascends with the
// ids of a kind. Unordered if "<" can hold between no id of that kind and `bound`, either way.
std::partial_ordering PlaceOfInlined(Id id, const Value& bound);

}  // namespace etesian::xsd
