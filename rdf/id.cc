#include "rdf/id.h"

#include <charconv>

#include "rdf/xsd/inlined.h"

namespace etesian {
namespace {

// Parses an integer only from the one spelling that printing it gives back.
std::optional<int64_t> ParseCanonical(std::string_view text) {
  int64_t value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  if (error != std::errc() || end != text.data() + text.size()) return std::nullopt;
  if (text[text[0] == '-' ? 1 : 0] == '0' && text.size() > 1) return std::nullopt;
  if (value < Id::kMinInteger || value > Id::kMaxInteger) return std::nullopt;
  return value;
}

}  // namespace

std::optional<Id> InlineId(const TermView& term) {
  if (term.kind == TermKind::kNone) return Id::None();
  if (term.kind == TermKind::kBlank && term.text.starts_with('b')) {
    const std::optional<int64_t> number = ParseCanonical(term.text.substr(1));
    if (number && *number >= 0) return Id(IdKind::kBlank, *number);
  } else if (term.datatype == vocabulary::kXsdInteger) {
    if (const std::optional<int64_t> value = ParseCanonical(term.text)) return Id::Integer(*value);
  } else if (term.datatype == vocabulary::kXsdBoolean) {
    if (term.text == "true" || term.text == "false") return Id::Boolean(term.text == "true");
  } else if (xsd::MayBeInlined(term)) {
    const std::optional<Id> id = xsd::InlineValue(xsd::ValueOf(term));
    char buffer[kMaxInlinedText];
    if (id && xsd::SpellInlined(*id, buffer).text == term.text) return id;
  }
  return std::nullopt;
}

TermView InlinedTerm(Id id, char* buffer) {
  if (!id.bound()) return {};
  char* const limit = buffer + kMaxInlinedText;
  switch (id.kind()) {
    case IdKind::kBlank:
      buffer[0] = 'b';
      return TermView::Blank({buffer, std::to_chars(buffer + 1, limit, id.payload()).ptr});
    case IdKind::kInteger:
      return {TermKind::kLiteral,
              {buffer, std::to_chars(buffer, limit, id.integer()).ptr},
              vocabulary::kXsdInteger};
    case IdKind::kBoolean:
      return {TermKind::kLiteral, id.boolean() ? "true" : "false", vocabulary::kXsdBoolean};
    default:
      return xsd::SpellInlined(id, buffer);
  }
}

}  // namespace etesian
