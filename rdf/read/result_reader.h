#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/format.h"
#include "rdf/term.h"

namespace etesian {

// The result of a SELECT or an ASK query.
struct Solutions {
  std::vector<std::string> variables;   // Without "?".
  std::vector<std::vector<Term>> rows;  // A term for each variable; kNone where it is unbound.
  std::optional<bool> boolean;          // Set for ASK only.
};

// Reads a result document in JSON, XML or TSV. CSV is refused, because it does not tell the kinds
// of terms. Blank node labels are kept. An error reads "results:line:column: cause".
absl::StatusOr<Solutions> ReadResults(ResultFormat format, std::string_view text);

}  // namespace etesian
