#include "rdf/term.h"

#include "absl/strings/match.h"
#include "rdf/triple_term.h"
#include "runtime/text_view.h"

namespace etesian {

bool operator==(const TermView& a, const TermView& b) {
  return a.kind == b.kind && a.text == b.text && a.datatype == b.datatype &&
         absl::EqualsIgnoreCase(ToAbsl(a.language), ToAbsl(b.language));
}

std::string ToNTriples(const TermView& term) {
  if (term.kind == TermKind::kNone) return "";
  if (term.kind == TermKind::kBlank) return "_:" + std::string(term.text);
  if (term.kind == TermKind::kIri) return "<" + std::string(term.text) + ">";
  if (term.kind == TermKind::kTriple) {
    const auto [subject, predicate, object] = PartsOf(term);
    return "<<( " + ToNTriples(subject) + " " + ToNTriples(predicate) + " " + ToNTriples(object) +
           " )>>";
  }
  std::string out = "\"";
  for (const char c : term.text) {
    if (c == '"' || c == '\\' || c == '\n' || c == '\r') out += '\\';
    out += c == '\n' ? 'n' : c == '\r' ? 'r' : c;
  }
  out += '"';
  if (!term.language.empty()) out.append("@").append(term.language);
  if (!term.datatype.empty()) out.append("^^<").append(term.datatype).append(">");
  return out;
}

}  // namespace etesian
