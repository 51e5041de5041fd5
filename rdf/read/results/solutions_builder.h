#pragma once

#include <optional>
#include <string>
#include <string_view>

#include "absl/container/flat_hash_map.h"
#include "rdf/read/checked_term.h"
#include "rdf/read/result_reader.h"

namespace etesian::read {

inline constexpr std::string_view kResultsName = "results";

// What the readers of result formats share. A step returns the cause if it fails, and the caller
// adds the place.
class SolutionsBuilder {
 public:
  using Cause = std::optional<std::string>;

  // Variables come before rows.
  Cause AddVariable(std::string_view name);
  Cause AddRow();

  // Binds `variable` in the last row.
  Cause Bind(std::string_view variable, const TermView& term);

  Solutions& solutions() { return solutions_; }

 private:
  Solutions solutions_;
  absl::flat_hash_map<std::string, size_t> columns_;
  size_t bound_ = 0;
};

// An IRI, a blank node or a literal, from the members or attributes that it is written with.
CheckedTerm ResultTerm(const TermView& written, std::string_view direction);

// The kind of term that JSON and XML results call `name`, or kNone.
TermKind TermKindNamed(std::string_view name);

// These take valid UTF-8.
absl::StatusOr<Solutions> ReadJsonResults(std::string_view text);
absl::StatusOr<Solutions> ReadXmlResults(std::string_view text);
absl::StatusOr<Solutions> ReadTsvResults(std::string_view text);

}  // namespace etesian::read
