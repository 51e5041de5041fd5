#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace etesian::sparql::syntax {

// If a syntax error at the start of `rest` is at syntax of another store: a
// message that names the feature, and says what to write instead.
std::optional<std::string> ExplainForeignSyntax(std::string_view rest);

}  // namespace etesian::sparql::syntax
