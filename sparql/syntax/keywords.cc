#include "sparql/syntax/keywords.h"

#include <algorithm>
#include <array>
#include <functional>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "runtime/text_view.h"
#include "sparql/syntax/builtins.h"

namespace etesian::sparql::syntax {
namespace {

// Those that builtins.h does not list, apart from "a".
constexpr std::string_view kKeywords[] = {
    "ADD",      "ALL",       "AS",        "ASC",     "ASK",     "BASE",     "BIND",   "BY",
    "CLEAR",    "CONSTRUCT", "COPY",      "CREATE",  "DATA",    "DEFAULT",  "DELETE", "DESC",
    "DESCRIBE", "DISTINCT",  "DROP",      "EXISTS",  "FALSE",   "FILTER",   "FROM",   "GRAPH",
    "GROUP",    "HAVING",    "IN",        "INSERT",  "INTO",    "ISURI",    "LIMIT",  "LOAD",
    "MINUS",    "MOVE",      "NAMED",     "NOT",     "OFFSET",  "OPTIONAL", "ORDER",  "PREFIX",
    "REDUCED",  "SELECT",    "SEPARATOR", "SERVICE", "SILENT",  "TO",       "TRUE",   "UNDEF",
    "UNION",    "URI",       "USING",     "VALUES",  "VERSION", "WHERE",    "WITH"};

// For each first letter, with the longest first.
using KeywordIndex = std::array<std::vector<std::string_view>, 26>;

KeywordIndex IndexKeywords() {
  KeywordIndex index;
  const auto add = [&](std::string_view keyword) { index[keyword[0] - 'A'].push_back(keyword); };
  std::ranges::for_each(kKeywords, add);
  std::ranges::for_each(kAggregateNames, add);
  for (const Builtin& builtin : kBuiltins) {
    if (builtin.precedence == Precedence::kPrimary && absl::ascii_isupper(builtin.name[0]))
      add(builtin.name);
  }
  for (auto& keywords : index)
    std::ranges::sort(keywords, std::greater(), [](std::string_view word) { return word.size(); });
  return index;
}

}  // namespace

size_t KeywordSize(std::string_view text) {
  static const auto& index = *new KeywordIndex(IndexKeywords());
  if (text.size() < 2 || !absl::ascii_isalpha(text[0])) return text == "a" ? 1 : 0;
  const char second = absl::ascii_toupper(text[1]);
  for (const std::string_view keyword : index[absl::ascii_toupper(text[0]) - 'A']) {
    if (keyword[1] == second && absl::StartsWithIgnoreCase(ToAbsl(text), ToAbsl(keyword)))
      return keyword.size();
  }
  return text[0] == 'a' ? 1 : 0;
}

}  // namespace etesian::sparql::syntax
