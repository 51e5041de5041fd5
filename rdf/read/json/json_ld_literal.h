#pragma once

#include <optional>
#include <string_view>

#include "rdf/read/checked_term.h"
#include "rdf/read/json/json.h"

namespace etesian::read::json_ld {

// The literal for a string, number or boolean. Only a string takes the language.
CheckedTerm ScalarLiteral(const Json& value, const std::optional<CheckedTerm>& datatype,
                          std::string_view language, std::string_view direction);

// The rdf:JSON literal for any value, in the canonical form of RFC 8785.
CheckedTerm JsonLiteral(const Json& value);

}  // namespace etesian::read::json_ld
