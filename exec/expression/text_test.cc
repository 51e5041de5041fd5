#include "exec/expression/text_test.h"

#include <algorithm>
#include <string>
#include <string_view>

namespace etesian::expression {
namespace {

// The variable of ?x or STR(?x).
std::optional<Var> TextOfVariable(const sparql::Expression& operand) {
  const sparql::Expression& inner =
      operand.Calls(sparql::Function::kStr) ? operand.arguments[0] : operand;
  return inner.IsVariable() ? std::optional(inner.variable) : std::nullopt;
}

bool IsConstantString(const sparql::Expression& operand) {
  return operand.IsConstant() && operand.term.kind == TermKind::kLiteral &&
         operand.term.datatype.empty();
}

// What every text begins with that a regular expression without flags matches.
std::string_view AnchoredPrefix(std::string_view pattern) {
  if (!pattern.starts_with('^') || pattern.find('|') != std::string_view::npos) return {};
  pattern.remove_prefix(1);
  size_t size = std::min(pattern.find_first_of("\\.^$?*+{}[]()"), pattern.size());
  if (size == pattern.size() || std::string_view("?*{").find(pattern[size]) == std::string::npos)
    return pattern.substr(0, size);
  // The last character may be left out.
  while (size > 0 && (pattern[--size] & 0xC0) == 0x80) {
  }
  return pattern.substr(0, size);
}

// `constant` is the position of the call's string.
std::optional<TextRange> RangeOfCall(const sparql::Expression& call, size_t constant) {
  using enum sparql::Function;
  const Term& term = call.arguments[constant].term;
  if (call.Calls(kStrStarts) || call.Calls(kRegex)) {
    const std::string prefix(call.Calls(kRegex) ? AnchoredPrefix(term.text) : term.text);
    if (constant == 0 || prefix.empty()) return std::nullopt;
    return TextRange{prefix, prefix};
  }
  // Strings with a language need not compare as their text does.
  if (!term.language.empty()) return std::nullopt;
  // "=" with a variable compares ids.
  if (call.Calls(kEqual) && !call.arguments[1 - constant].IsVariable())
    return TextRange{term.text, term.text};
  const bool less = call.Calls(kLess) || call.Calls(kLessOrEqual);
  if (!less && !call.Calls(kGreater) && !call.Calls(kGreaterOrEqual)) return std::nullopt;
  return less == (constant == 1) ? TextRange{.greatest = term.text} : TextRange{term.text};
}

}  // namespace

std::optional<TextTest> TextTestOf(const sparql::Expression& condition,
                                   std::span<const Var> columns) {
  std::optional<TextTest> test;
  for (const sparql::Expression* call : ConjunctsOf(condition)) {
    if (call->arguments.size() != 2) continue;
    const size_t constant = call->arguments[0].IsConstant() ? 0 : 1;
    const std::optional<Var> variable = TextOfVariable(call->arguments[1 - constant]);
    if (!variable || !IsConstantString(call->arguments[constant])) continue;
    const size_t column = std::ranges::find(columns, *variable) - columns.begin();
    const std::optional<TextRange> range = RangeOfCall(*call, constant);
    if (!range || column == columns.size() || (test && test->column != column)) continue;
    if (!test) test = {column};
    test->range.least = std::max(test->range.least, range->least);
    if (range->greatest && (!test->range.greatest || range->greatest < test->range.greatest))
      test->range.greatest = range->greatest;
  }
  return test;
}

}  // namespace etesian::expression
