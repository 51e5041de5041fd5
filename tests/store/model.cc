#include "tests/store/model.h"

#include <array>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/str_join.h"
#include "gtest/gtest.h"
#include "runtime/status_macros.h"
#include "store/terms/query_terms.h"
#include "store/version_layers.h"

namespace etesian::test {
namespace {

Lines LinesOf(const StoreState& state, const QuadSum& sum) {
  QueryTerms terms(state.dictionary);
  Lines lines;
  QuadSum::Reader reader(sum);
  TermColumn column;
  IdQuad quad;
  for (int times = reader.Next(&quad); times != 0; times = reader.Next(&quad)) {
    EXPECT_EQ(times, 1);
    EXPECT_TRUE(
        terms.Resolve(std::array{quad.subject, quad.predicate, quad.object, quad.graph}, &column)
            .ok());
    std::string line;
    for (const TermView& term : column.terms) line += ToNTriples(term) + " ";
    lines.insert(line + ".\n");
  }
  return lines;
}

}  // namespace

Model ContentOf(const Store& store) {
  const StatePtr state = store.state();
  Model model{LinesOf(*state, state->head->Sum())};
  EXPECT_EQ(state->head->quads(), model.head.size());
  VersionLayers layers;
  for (const Version& version : state->history->versions) {
    model.versions.emplace_back(version.name,
                                LinesOf(*state, layers.Get(*state, {version.name}).value()->Sum()));
    EXPECT_EQ(version.quads, model.versions.back().second.size());
  }
  return model;
}

absl::StatusOr<QuadSet> Parse(const Lines& lines, Transaction& transaction) {
  std::vector<LoadSource> sources;
  sources.push_back({Input::FromText("lines.nq", absl::StrJoin(lines, ""), {})});
  ASSIGN_OR_RETURN(const LoadedQuads loaded, transaction.Read(std::move(sources), 1));
  return loaded.quads;
}

absl::StatusOr<CommitReport> Commit(Store& store, const Lines& deleted, const Lines& inserted,
                                    const std::string& version) {
  Transaction transaction(store, StopToken());
  ASSIGN_OR_RETURN(const QuadSet old, Parse(deleted, transaction));
  ASSIGN_OR_RETURN(const QuadSet fresh, Parse(inserted, transaction));
  RETURN_IF_ERROR(transaction.Begin());
  transaction.Update(old, fresh);
  if (!version.empty()) RETURN_IF_ERROR(transaction.NameVersion(version));
  return transaction.Commit();
}

}  // namespace etesian::test
