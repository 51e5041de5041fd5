#pragma once

#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "exec/rows/batch.h"
#include "master/service/query_service.h"
#include "plan/var_set.h"
#include "store/terms/query_terms.h"

namespace etesian {

// What SELECT, ASK, CONSTRUCT or DESCRIBE makes of solutions. Most forms need the solutions of one
// pattern; DESCRIBE asks for further ones as it goes.
class ResultForm {
 public:
  // A query, of whose pattern's solutions the columns `result` are wanted.
  struct Round {
    sparql::Query query;
    std::vector<Var> result;
    std::vector<VarSet> facets;  // See LoweredQuery.
  };

  // Those of a template, each of whose statements has the places that `places_of` gives. None if
  // it has a blank node, which is new for each solution.
  template <typename Statements, typename PlacesOf>
  static std::vector<VarSet> FacetsOf(const Statements& statements, PlacesOf places_of) {
    std::vector<VarSet> facets(1);
    for (const auto& statement : statements) {
      VarSet& facet = facets.emplace_back();
      for (const sparql::VarOrTerm* place : places_of(statement)) {
        if (const Var* variable = std::get_if<Var>(place)) {
          facet.Add(*variable);
        } else if (std::get<Term>(*place).kind == TermKind::kBlank) {
          return {};
        }
      }
    }
    return facets;
  }

  // `terms` outlives the form.
  static std::unique_ptr<ResultForm> Of(sparql::Query query, QueryTerms& terms);

  virtual ~ResultForm() = default;

  ResultKind kind() const { return kind_; }
  const std::vector<std::string>& variables() const { return variables_; }

  // The next pattern to evaluate, once all solutions of the one before have been shaped. There is
  // at least one.
  virtual absl::StatusOr<std::optional<Round>> NextRound() {
    return std::exchange(first_round_, std::nullopt);
  }

  // Turns some solutions into rows of the result, in place.
  virtual absl::Status Shape(Batch*) { return absl::OkStatus(); }

 protected:
  ResultForm(ResultKind kind, std::vector<std::string> variables)
      : kind_(kind), variables_(std::move(variables)) {}

  std::optional<Round> first_round_;

 private:
  const ResultKind kind_;
  const std::vector<std::string> variables_;
};

}  // namespace etesian
