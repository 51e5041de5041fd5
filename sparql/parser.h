#pragma once

#include <string_view>

#include "absl/status/statusor.h"
#include "sparql/algebra.h"
#include "sparql/update.h"

namespace etesian::sparql {

// Parses a query in UTF-8 and translates it to the algebra. An error is kInvalidArgument, and reads
// "line 3, column 7: expected …, found …". For syntax of another store it is
// kUnimplemented, and names the place and the feature.
absl::StatusOr<Query> ParseQuery(std::string_view text, std::string_view base_iri = {});

// Likewise for an update request.
absl::StatusOr<Update> ParseUpdate(std::string_view text, std::string_view base_iri = {});

}  // namespace etesian::sparql
