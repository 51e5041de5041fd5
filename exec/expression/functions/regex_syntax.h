#pragma once

#include <string>
#include <string_view>

#include "absl/status/statusor.h"

namespace etesian::expression {

// Translates a regular expression of XPath, with its flags, to one of RE2 that matches the same
// text and has the same groups. Fails as Regex::Compile does.
absl::StatusOr<std::string> TranslateRegex(std::string_view pattern, std::string_view flags);

}  // namespace etesian::expression
