#include "tests/reference/store.h"

#include "absl/strings/ascii.h"
#include "rdf/status_macros.h"
#include "tests/support/w3c_manifest.h"

namespace etesian::reference {

absl::Status Store::Load(Input& input, const std::string& graph) {
  ASSIGN_OR_RETURN(test::Rows rows, test::ReadQuads(input));
  const std::string blank_prefix = "load" + std::to_string(quads.size()) + "x";
  for (std::vector<Term>& row : rows) {
    for (Term& term : row) {
      if (term.kind == TermKind::kBlank) term.text.insert(0, blank_prefix);
    }
    if (row[3].kind == TermKind::kNone && !graph.empty()) row[3] = Term(TermView::Iri(graph));
    quads.push_back({row[0], row[1], row[2], row[3]});
  }
  return absl::OkStatus();
}

Id TermTable::IdOf(const TermView& term) {
  if (const std::optional<Id> id = InlineId(term)) return *id;
  std::string key(term.language);
  absl::AsciiStrToLower(&key);
  key += static_cast<char>(term.kind);
  key.append(term.datatype).append(" ").append(term.text);
  const IdKind kind = term.kind == TermKind::kBlank ? IdKind::kLocalBlank
                      : term.kind == TermKind::kIri ? IdKind::kLocalIri
                                                    : IdKind::kLocalLiteral;
  const auto [entry, added] = ids_.try_emplace(std::move(key), kind, terms_.size());
  if (added) terms_.emplace_back(term);
  return entry->second;
}

Term TermTable::TermOf(Id id) const {
  char buffer[kMaxInlinedText];
  return id.inlined() ? Term(InlinedTerm(id, buffer)) : terms_[id.payload()];
}

absl::Status TermTable::Resolve(std::span<const Id> ids, TermColumn* out) {
  out->Clear();
  for (const Id id : ids) out->terms.push_back(out->arena.Copy(TermOf(id).view()));
  return absl::OkStatus();
}

absl::Status TermTable::Intern(std::span<const TermView> terms, std::span<Id> out) {
  for (size_t i = 0; i < terms.size(); ++i) out[i] = IdOf(terms[i]);
  return absl::OkStatus();
}

}  // namespace etesian::reference
