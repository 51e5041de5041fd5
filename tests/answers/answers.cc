#include "tests/answers/answers.h"

#include <algorithm>
#include <iterator>
#include <string>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_join.h"
#include "rdf/triple_term.h"
#include "runtime/status_macros.h"
#include "sparql/parser.h"
#include "tests/support/isomorphism.h"

namespace etesian::test {
namespace {

// Adds the rank of each position to its row, which turns a check of order into one of content.
Rows WithRanks(Rows rows, const std::vector<size_t>& ranks) {
  if (ranks.size() != rows.size() || ranks.empty() || ranks.front() == ranks.back()) return rows;
  for (size_t i = 0; i < rows.size(); ++i) {
    rows[i].emplace_back(TermView::String("rank " + std::to_string(ranks[i])));
  }
  return rows;
}

// Sorted, and with every blank node spelt alike.
std::vector<std::string> Lines(const Rows& rows) {
  std::vector<std::string> lines;
  for (const std::vector<Term>& row : rows) {
    std::string& line = lines.emplace_back();
    for (const Term& term : row) {
      Term plain = Relabelled(term.view(), [](std::string_view) { return std::string(); });
      absl::AsciiStrToLower(&plain.language);
      line.append(" | ").append(term.kind == TermKind::kNone ? "UNDEF" : ToNTriples(plain.view()));
    }
  }
  std::sort(lines.begin(), lines.end());
  return lines;
}

std::string OnlyInFirst(const char* title, const std::vector<std::string>& first,
                        const std::vector<std::string>& second) {
  constexpr size_t kShown = 10;
  std::vector<std::string> lines;
  std::ranges::set_difference(first, second, std::back_inserter(lines));
  const std::string heading = "\n" + std::to_string(lines.size()) + " " + title;
  lines.resize(std::min(lines.size(), kShown));
  return heading + (lines.empty() ? "" : ":\n") + absl::StrJoin(lines, "\n");
}

bool HasBlankNode(const std::vector<Term>& row) {
  return std::ranges::any_of(row,
                             [](const Term& term) { return etesian::HasBlankNode(term.view()); });
}

}  // namespace

RankedAnswer ToAnswer(sparql::QueryForm form, reference::Result result) {
  const ResultKind kind = form == sparql::QueryForm::kSelect ? ResultKind::kSolutions
                          : form == sparql::QueryForm::kAsk  ? ResultKind::kBoolean
                                                             : ResultKind::kGraph;
  return {{kind, std::move(result.variables), std::move(result.rows)}, std::move(result.ranks)};
}

absl::StatusOr<RankedAnswer> AskReference(const reference::Store& store,
                                          const QueryRequest& request) {
  ASSIGN_OR_RETURN(const sparql::Query query, sparql::ParseQuery(request.text, request.base_iri));
  ASSIGN_OR_RETURN(reference::Result result, reference::Evaluate(query, store));
  return ToAnswer(query.form, std::move(result));
}

absl::StatusOr<Answer> Unranked(absl::StatusOr<RankedAnswer> ranked) {
  RETURN_IF_ERROR(ranked.status());
  return std::move(ranked->answer);
}

absl::StatusOr<Answer> ReadGraph(Input& input) {
  reference::Store store;
  RETURN_IF_ERROR(store.Load(input));
  return Unranked(AskReference(store, {"CONSTRUCT WHERE { ?s ?p ?o }"}));
}

testing::AssertionResult Matches(const RankedAnswer& expected,
                                 const absl::StatusOr<Answer>& actual) {
  if (!actual.ok()) return testing::AssertionFailure() << actual.status();
  if (actual->kind != expected.answer.kind) {
    return testing::AssertionFailure() << "the result is of another kind";
  }
  if (actual->kind == ResultKind::kSolutions && actual->variables != expected.answer.variables) {
    return testing::AssertionFailure()
           << "expected the columns " << absl::StrJoin(expected.answer.variables, " ") << ", found "
           << absl::StrJoin(actual->variables, " ");
  }
  const bool same_size = actual->rows.size() == expected.answer.rows.size();
  const std::vector<size_t> ranks = same_size ? expected.ranks : std::vector<size_t>();
  const Rows wanted = WithRanks(expected.answer.rows, ranks);
  const Rows found = WithRanks(actual->rows, ranks);
  const std::vector<std::string> wanted_lines = Lines(wanted);
  const std::vector<std::string> found_lines = Lines(found);
  if (wanted_lines != found_lines) {
    return testing::AssertionFailure()
           << "expected " << wanted.size() << " rows, found " << found.size()
           << OnlyInFirst("missing", wanted_lines, found_lines)
           << OnlyInFirst("unexpected", found_lines, wanted_lines);
  }
  if (std::ranges::any_of(wanted, HasBlankNode) && !Isomorphic(wanted, found)) {
    return testing::AssertionFailure() << "the rows differ in which blank nodes are the same";
  }
  return testing::AssertionSuccess();
}

}  // namespace etesian::test
