#include "dataflow/triples.h"

#include <algorithm>
#include <optional>
#include <span>
#include <variant>
#include <vector>

namespace etesian::dataflow {
namespace {

class SpecialisationSearch {
 public:
  SpecialisationSearch(const Triples& general, const Triples& specific)
      : general_(general), specific_(specific), hits_(specific.size()) {}

  // Maps the triples of `general` from `next` on.
  std::optional<Substitution> From(size_t next, const Substitution& so_far) {
    const auto missed = static_cast<size_t>(std::ranges::count(hits_, 0));
    if (missed > general_.size() - next || budget_ == 0) return std::nullopt;
    if (next == general_.size()) return so_far;
    --budget_;
    for (size_t target = 0; target < specific_.size(); ++target) {
      Substitution extended = so_far;
      if (!Extend(general_[next], specific_[target], &extended)) continue;
      ++hits_[target];
      if (std::optional<Substitution> found = From(next + 1, extended)) return found;
      --hits_[target];
    }
    return std::nullopt;
  }

 private:
  static bool Extend(const sparql::TriplePattern& from, const sparql::TriplePattern& to,
                     Substitution* substitution) {
    for (size_t place = 0; place < 3; ++place) {
      const sparql::VarOrTerm& written = *PlacesOf(from)[place];
      const sparql::VarOrTerm& wanted = *PlacesOf(to)[place];
      const Var* variable = std::get_if<Var>(&written);
      if ((variable != nullptr ? substitution->try_emplace(*variable, wanted).first->second
                               : written) != wanted)
        return false;
    }
    return true;
  }

  const Triples& general_;
  const Triples& specific_;
  std::vector<int> hits_;
  int budget_ = 200;
};

}  // namespace

Variables VariablesIn(std::span<const sparql::TriplePattern> triples) {
  Variables variables;
  for (const sparql::TriplePattern& triple : triples) {
    for (const sparql::VarOrTerm* place : PlacesOf(triple)) {
      if (const Var* variable = std::get_if<Var>(place)) variables.insert(*variable);
    }
  }
  return variables;
}

bool MayCoincide(const sparql::TriplePattern& a, const sparql::TriplePattern& b) {
  return std::ranges::equal(PlacesOf(a), PlacesOf(b),
                            [](const sparql::VarOrTerm* one, const sparql::VarOrTerm* other) {
                              return std::holds_alternative<Var>(*one) ||
                                     std::holds_alternative<Var>(*other) || *one == *other;
                            });
}

bool AnyMayCoincide(const Triples& triples) {
  for (size_t i = 0; i < triples.size(); ++i) {
    for (size_t j = 0; j < i; ++j) {
      if (MayCoincide(triples[i], triples[j])) return true;
    }
  }
  return false;
}

std::optional<Substitution> FindSpecialisation(const Triples& general, const Triples& specific) {
  constexpr size_t kMostTriples = 16;
  if (general.size() > kMostTriples) return std::nullopt;
  return SpecialisationSearch(general, specific).From(0, {});
}

}  // namespace etesian::dataflow
