#pragma once

#include <compare>
#include <optional>
#include <string>

#include "absl/time/civil_time.h"
#include "rdf/term.h"
#include "sparql/expression.h"

namespace etesian::reference {

// An xsd:dateTime, an xsd:dateTimeStamp, an xsd:date or an xsd:time.
struct Moment {
  bool has_time = false;
  bool has_date = true;
  absl::CivilSecond local;
  std::string fraction;  // The digits after the second's point, without trailing zeros.
  std::string zone;      // As it is written. Empty if there is none.
};

std::optional<Moment> ReadMoment(const Term& term);

// The canonical spelling, which keeps the zone.
std::string MomentToString(const Moment& moment);

// By instant. A missing zone counts as UTC.
std::weak_ordering OrderMoments(const Moment& left, const Moment& right);

// False for a date with a zone and one without that start within 14 hours of each other.
bool AreComparable(const Moment& left, const Moment& right);

// YEAR, MONTH, DAY, HOURS, MINUTES, SECONDS, TIMEZONE and TZ.
Term MomentPart(sparql::Function function, const Term& term);

}  // namespace etesian::reference
