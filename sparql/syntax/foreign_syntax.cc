#include "sparql/syntax/foreign_syntax.h"

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "runtime/text_view.h"

namespace etesian::sparql::syntax {
namespace {

struct ForeignSyntax {
  const char* spellings;  // Words, with spaces between them.
  const char* next;       // One of these characters follows the spelling. Empty for any.
  const char* feature;    // Follows the spelling in a message.
  const char* advice;
};

constexpr ForeignSyntax kForeignSyntax[] = {
    {"LATERAL", "{", "a correlated join",
     "join with a subquery that groups by the shared variables"},
    {"LET", "(", "Jena's assignment", "write BIND(expression AS ?variable)"},
    {"SEMIJOIN ANTIJOIN", "{", "a join of Jena", "write FILTER EXISTS or FILTER NOT EXISTS"},
    {"FOLD UNFOLD", "(", "an operator on composite datatypes", "use GROUP_CONCAT or RDF lists"},
    {"ADJUST", "(", "an extension function", "dates and times compare by instant in any zone"},
    {"CALL", "(", "an extension function", "call the function by its name"},
    {"IDIV MOD", "", "integer division", "write it with FLOOR(?a / ?b)"},
    {"MEDIAN MODE STDEV STDEV_POP STDEV_SAMP STDDEV STDDEV_POP STDDEV_SAMP VARIANCE VAR_POP "
     "VAR_SAMP",
     "(", "an extension aggregate", "compute it from SUM, AVG and COUNT, or in the client"},
    {"AGG", "", "a custom aggregate", "use the aggregates of SPARQL 1.1"},
    {"JSON", "{", "a query form of Jena", "write SELECT, and ask for JSON results"},
    {"PATHS", "SsAaCc", "a query form of Stardog", "write SELECT with a property path"},
    {"DEFINE", "", "a pragma of Virtuoso", "leave it out if the answer does not depend on it"},
    {"OPTION", "(", "a clause of Virtuoso",
     "leave it out, and write TRANSITIVE as a property path"},
    {"WITH", "{", "a named subquery of Blazegraph", "write the subquery in place of INCLUDE"},
    {"INCLUDE", "%", "a named subquery of Blazegraph", "write the subquery in its place"},
    {"MODIFY", "", "an operation of SPARUL", "write WITH, DELETE, INSERT and WHERE"},
};

bool IsWordCharacter(char c) { return absl::ascii_isalnum(c) || c == '_' || c == ':' || c == '-'; }

bool StartsWithSyntax(absl::string_view text, absl::string_view spelling, absl::string_view next) {
  if (!absl::StartsWithIgnoreCase(text, spelling)) return false;
  text.remove_prefix(spelling.size());
  if (!text.empty() && IsWordCharacter(text[0])) return false;
  text = absl::StripLeadingAsciiWhitespace(text);
  return next.empty() || (!text.empty() && absl::StrContains(next, text[0]));
}

}  // namespace

std::optional<std::string> ExplainForeignSyntax(std::string_view rest) {
  for (const ForeignSyntax& syntax : kForeignSyntax) {
    for (const absl::string_view spelling : absl::StrSplit(syntax.spellings, ' ')) {
      if (!StartsWithSyntax(ToAbsl(rest), spelling, syntax.next)) continue;
      return absl::StrCat(spelling, ", ", syntax.feature, ", is not supported; ", syntax.advice);
    }
  }
  return std::nullopt;
}

}  // namespace etesian::sparql::syntax
