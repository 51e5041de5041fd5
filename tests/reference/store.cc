#include "tests/reference/store.h"

#include "absl/strings/ascii.h"
#include "rdf/triple_term.h"
#include "runtime/status_macros.h"
#include "tests/support/w3c_manifest.h"

namespace etesian::reference {

absl::Status Store::Load(Input& input, const std::string& graph) {
  ASSIGN_OR_RETURN(test::Rows rows, test::ReadQuads(input));
  const std::string blank_prefix = "load" + std::to_string(quads.size()) + "x";
  for (std::vector<Term>& row : rows) {
    for (Term& term : row) {
      term = Relabelled(term.view(),
                        [&](std::string_view label) { return blank_prefix + std::string(label); });
    }
    if (row[3].kind == TermKind::kNone && !graph.empty()) row[3] = Term(TermView::Iri(graph));
    quads.push_back({row[0], row[1], row[2], row[3]});
  }
  return absl::OkStatus();
}

Id TermTable::IdOf(const TermView& term) {
  if (term.kind == TermKind::kNone) return Id::None();
  std::string key(term.language);
  absl::AsciiStrToLower(&key);
  key += static_cast<char>(term.kind);
  key.append(term.datatype).append(" ").append(term.text);
  const IdKind kind = term.kind == TermKind::kBlank    ? IdKind::kLocalBlank
                      : term.kind == TermKind::kIri    ? IdKind::kLocalIri
                      : term.kind == TermKind::kTriple ? IdKind::kLocalTriple
                                                       : IdKind::kLocalLiteral;
  const auto [entry, added] = ids_.try_emplace(std::move(key), kind, terms_.size());
  if (added) terms_.emplace_back(term);
  return entry->second;
}

}  // namespace etesian::reference
