#include "tests/reference/reference.h"

#include <algorithm>

#include "runtime/status_macros.h"
#include "tests/reference/evaluation.h"

namespace etesian::reference {
namespace {

std::set<Triple> Construct(const sparql::Query& query, const Sequence& sequence,
                           Evaluation& evaluation) {
  std::set<Triple> triples;
  for (size_t i = 0; i < sequence.size(); ++i) {
    const auto value = [&](const sparql::VarOrTerm& node) {
      const Term* term = std::get_if<Term>(&node);
      if (term == nullptr || term->kind != TermKind::kBlank) {
        return evaluation.ValueOf(node, sequence[i].solution);
      }
      return evaluation.terms().IdOf(TermView::Blank(term->text + "s" + std::to_string(i)));
    };
    for (const sparql::TriplePattern& pattern : query.construct) {
      const Triple triple = {value(pattern.subject), value(pattern.predicate),
                             value(pattern.object)};
      const TermKind subject = triple.subject.term_kind();
      if ((subject == TermKind::kIri || subject == TermKind::kBlank) &&
          triple.predicate.term_kind() == TermKind::kIri && triple.object.bound()) {
        triples.insert(triple);
      }
    }
  }
  return triples;
}

// The triples of each resource, and of the blank nodes that they lead to.
std::set<Triple> DescribeIn(const Graph& graph, std::vector<Id> pending) {
  std::set<Triple> triples;
  while (!pending.empty()) {
    const Id resource = pending.back();
    pending.pop_back();
    for (const Triple& triple : graph) {
      if (triple.subject == resource && triples.insert(triple).second &&
          triple.object.term_kind() == TermKind::kBlank) {
        pending.push_back(triple.object);
      }
    }
  }
  return triples;
}

// Without FROM, the named graphs describe the resources that the default graph does not.
std::set<Triple> Describe(const sparql::Query& query, const Sequence& sequence,
                          const Dataset& dataset, Evaluation& evaluation) {
  std::vector<Id> resources;
  for (const sparql::VarOrTerm& node : query.described) {
    resources.push_back(evaluation.ValueOf(node, evaluation.Empty()));
    for (const RankedSolution& row : sequence) {
      resources.push_back(evaluation.ValueOf(node, row.solution));
    }
  }
  std::set<Triple> triples = DescribeIn(dataset.default_graph, resources);
  if (query.dataset) return triples;
  for (const Triple& triple : triples) std::erase(resources, triple.subject);
  Graph named;
  for (const auto& [name, graph] : dataset.named_graphs)
    named.insert(named.end(), graph.begin(), graph.end());
  triples.merge(DescribeIn(named, resources));
  return triples;
}

}  // namespace

Dataset Evaluation::MakeDataset(const Store& store,
                                const std::optional<sparql::Dataset>& description) {
  std::set<Triple> default_graph;
  std::map<Id, std::set<Triple>> named_graphs;
  for (const Quad& quad : store.quads) {
    const Triple triple = {terms_.IdOf(quad.subject.view()), terms_.IdOf(quad.predicate.view()),
                           terms_.IdOf(quad.object.view())};
    const auto listed = [&](const std::vector<std::string>& names) {
      return quad.graph.kind == TermKind::kIri && std::ranges::count(names, quad.graph.text) > 0;
    };
    const bool named = quad.graph.kind != TermKind::kNone;
    if (description ? listed(description->default_graphs) : !named || store.union_default_graph) {
      default_graph.insert(triple);
    }
    if (description ? listed(description->named_graphs) : named) {
      named_graphs[terms_.IdOf(quad.graph.view())].insert(triple);
    }
  }
  Dataset dataset = {Graph(default_graph.begin(), default_graph.end())};
  for (const auto& [name, graph] : named_graphs) {
    dataset.named_graphs[name].assign(graph.begin(), graph.end());
  }
  return dataset;
}

absl::StatusOr<Result> Evaluate(const sparql::Query& query, const Store& store, uint64_t budget) {
  Evaluation evaluation(store, query.variables.size(), budget);
  const Dataset dataset = evaluation.MakeDataset(store, query.dataset);
  const Sequence sequence = evaluation.EvalSequence(
      *query.pattern, {&dataset, &dataset.default_graph, evaluation.Empty()});
  RETURN_IF_ERROR(evaluation.status());

  const TermTable& terms = evaluation.terms();
  Result result = {.determined = evaluation.determined()};
  if (query.form == sparql::QueryForm::kSelect) {
    for (const Var variable : query.selected) {
      result.variables.push_back(query.variables[static_cast<size_t>(variable)].name);
    }
    for (const auto& [solution, rank] : sequence) {
      std::vector<Term>& row = result.rows.emplace_back();
      for (const Var variable : query.selected) row.push_back(terms.TermOf(At(solution, variable)));
      result.ranks.push_back(rank);
    }
  } else if (query.form == sparql::QueryForm::kAsk) {
    result.rows.resize(sequence.empty() ? 0 : 1);
  } else {
    for (const Triple& triple : query.form == sparql::QueryForm::kConstruct
                                    ? Construct(query, sequence, evaluation)
                                    : Describe(query, sequence, dataset, evaluation)) {
      result.rows.push_back({terms.TermOf(triple.subject), terms.TermOf(triple.predicate),
                             terms.TermOf(triple.object)});
    }
  }
  result.ranks.resize(result.rows.size());
  return result;
}

}  // namespace etesian::reference
