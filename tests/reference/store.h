#pragma once

#include <cstddef>
#include <deque>
#include <map>
#include <span>
#include <string>
#include <unordered_map>
#include <vector>

#include "absl/status/status.h"
#include "rdf/read/input.h"
#include "rdf/term_resolver.h"

namespace etesian::reference {

struct Quad {
  Term subject;
  Term predicate;
  Term object;
  Term graph;  // kNone for the unnamed graph.
};

// What the reference evaluator queries: a plain list, in which a quad may stand twice.
struct Store {
  std::vector<Quad> quads;
  bool union_default_graph = false;
  std::map<std::string, const Store*> endpoints;  // What SERVICE reaches, by IRI.

  // Adds the statements of `input`, with blank nodes of their own. Those that name no graph go to
  // `graph`, or to the unnamed graph if that is empty.
  absl::Status Load(Input& input, const std::string& graph = {});
};

// Numbers terms as it meets them. Not thread-safe, which the reference does not need.
class TermTable : public TermResolver {
 public:
  Id IdOf(const TermView& term);
  Term TermOf(Id id) const;

  absl::Status Resolve(std::span<const Id> ids, TermColumn* out) override;
  absl::Status Intern(std::span<const TermView> terms, std::span<Id> out) override;

 private:
  std::deque<Term> terms_;
  std::unordered_map<std::string, Id> ids_;
};

}  // namespace etesian::reference
