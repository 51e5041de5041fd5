#pragma once

#include <string>

#include "absl/status/statusor.h"

namespace etesian::cli {

struct QuerySource {
  std::string text;
  std::string base_iri;  // That of the file, if it came from one.
};

// Whether an argument is a query, "-", or the name of a query file, and so is not a data file.
bool NamesQuery(const std::string& argument);

// `argument` is the query, or the name of its file, or "-" for standard input. The last two are
// read in `encoding`, which may be empty for the default.
absl::StatusOr<QuerySource> ReadQuery(const std::string& argument, const std::string& encoding);

}  // namespace etesian::cli
