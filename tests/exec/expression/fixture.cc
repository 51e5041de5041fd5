#include "tests/exec/expression/fixture.h"

#include <stdexcept>

#include "absl/strings/ascii.h"
#include "sparql/parser.h"

namespace etesian::expression {

absl::Status CountingResolver::Resolve(std::span<const Id> ids, TermColumn* out) {
  ++resolve_calls;
  resolved_ids += ids.size();
  out->Clear();
  for (const Id id : ids) out->terms.push_back(out->arena.Copy(TermOf(id).view()));
  return failure;
}

absl::Status CountingResolver::Intern(std::span<const TermView> terms, std::span<Id> out) {
  ++intern_calls;
  for (size_t i = 0; i < terms.size(); ++i) out[i] = IdOf(terms[i]);
  return failure;
}

Id CountingResolver::IdOf(const TermView& term) {
  if (const std::optional<Id> inlined = InlineId(term)) return *inlined;
  Term folded(term);
  absl::AsciiStrToLower(&folded.language);
  const IdKind kind = term.kind == TermKind::kBlank ? IdKind::kLocalBlank
                      : term.kind == TermKind::kIri ? IdKind::kIri
                                                    : IdKind::kLiteral;
  const auto [entry, added] = ids_.try_emplace(ToNTriples(folded.view()), kind, terms_.size());
  if (added) terms_.emplace_back(term);
  return entry->second;
}

Term CountingResolver::TermOf(Id id) const {
  char buffer[kMaxInlinedText];
  return id.inlined() ? Term(InlinedTerm(id, buffer)) : terms_.at(id.payload());
}

Id CountingResolver::Read(std::string_view term) {
  if (term == "error") return Id::None();
  if (term.starts_with("_:")) return IdOf(TermView::Blank(term.substr(2)));
  const sparql::Expression constant = ParseExpression(term);
  if (constant.kind != sparql::Expression::Kind::kConstant) {
    throw std::invalid_argument("not a term: " + std::string(term));
  }
  return IdOf(constant.term.view());
}

std::string CountingResolver::Show(Id id) const {
  return id.bound() ? ToNTriples(TermOf(id).view()) : "error";
}

Batch CountingResolver::ReadBatch(const std::vector<std::vector<std::string_view>>& columns) {
  Batch batch(columns.size(), columns[0].size());
  for (size_t column = 0; column < columns.size(); ++column) {
    for (size_t row = 0; row < batch.capacity(); ++row) {
      batch.data(column)[row] = Read(columns[column].at(row));
    }
  }
  batch.set_rows(batch.capacity());
  return batch;
}

sparql::Expression ParseExpression(std::string_view text) {
  const absl::StatusOr<sparql::Query> query = sparql::ParseQuery(
      "PREFIX : <http://example.org/> PREFIX xsd: <http://www.w3.org/2001/XMLSchema#> "
      "PREFIX rdf: <http://www.w3.org/1999/02/22-rdf-syntax-ns#> ASK { ?a ?b ?c FILTER(" +
          std::string(text) + ") }",
      "http://example.org/dir/");
  if (!query.ok())
    throw std::invalid_argument(std::string(text) + ": " + query.status().ToString());
  return std::get<sparql::Filter>(query->pattern->node).condition;
}

}  // namespace etesian::expression
