#include "master/query/result_form.h"

#include <array>
#include <map>
#include <variant>

#include "absl/container/flat_hash_set.h"
#include "exec/rows/row_set.h"
#include "runtime/status_macros.h"

namespace etesian {
namespace {

template <typename Node>
sparql::PatternPtr PatternOf(Node node) {
  return std::make_shared<sparql::Pattern>(sparql::Pattern{std::move(node)});
}

std::vector<std::string> NamesOfSelected(const sparql::Query& query) {
  std::vector<std::string> names;
  names.reserve(query.selected.size());
  for (const Var variable : query.selected)
    names.push_back(query.variables[static_cast<size_t>(variable)].name);
  return names;
}

std::vector<std::string> TripleColumns() { return {"subject", "predicate", "object"}; }

class Select final : public ResultForm {
 public:
  explicit Select(sparql::Query query)
      : ResultForm(ResultKind::kSolutions, NamesOfSelected(query)) {
    std::vector<Var> selected = query.selected;
    first_round_ = {std::move(query), std::move(selected)};
  }
};

class Ask final : public ResultForm {
 public:
  explicit Ask(sparql::Query query) : ResultForm(ResultKind::kBoolean, {}) {
    query.pattern = PatternOf(sparql::Slice{.input = query.pattern, .limit = 1});
    first_round_ = {std::move(query), {}};
  }
};

class Construct final : public ResultForm {
 public:
  Construct(sparql::Query query, QueryTerms& terms)
      : ResultForm(ResultKind::kGraph, TripleColumns()), written_(AllColumns(3)) {
    std::vector<Var> used;
    std::map<std::string, uint64_t> blanks;
    const auto place_of = [&](const sparql::VarOrTerm& written) -> Place {
      if (const Var* variable = std::get_if<Var>(&written)) {
        if (PositionOf(*variable, used) == kNoColumn) used.push_back(*variable);
        return {.column = PositionOf(*variable, used)};
      }
      const Term& term = std::get<Term>(written);
      if (term.kind == TermKind::kBlank)
        return {.blank = blanks.try_emplace(term.text, blanks.size()).first->second};
      return {.constant = terms.Intern(term.view())};
    };
    for (const auto& [subject, predicate, object] : query.construct)
      template_.push_back({place_of(subject), place_of(predicate), place_of(object)});
    blanks_per_solution_ = blanks.size();
    std::vector<VarSet> facets = FacetsOf(query.construct, [](const sparql::TriplePattern& triple) {
      return std::array{&triple.subject, &triple.predicate, &triple.object};
    });
    first_round_ = {std::move(query), std::move(used), std::move(facets)};
  }

  absl::Status Shape(Batch* rows) override {
    const SpillableScope spillable;
    triples_.Reset(3, rows->rows() * template_.size());
    RETURN_IF_ERROR(CheckMemory());
    for (size_t row = 0; row < rows->rows(); ++row, next_blank_ += blanks_per_solution_) {
      for (const std::array<Place, 3>& places : template_) {
        const size_t at = triples_.rows();
        for (size_t i = 0; i < places.size(); ++i)
          triples_.data(i)[at] = Instantiate(places[i], *rows, row);
        const TermKind subject = triples_.data(0)[at].term_kind();
        const bool is_triple = (subject == TermKind::kIri || subject == TermKind::kBlank) &&
                               triples_.data(1)[at].term_kind() == TermKind::kIri &&
                               triples_.data(2)[at].bound();
        if (is_triple) triples_.set_rows(at + 1);
      }
    }
    RETURN_IF_ERROR(written_.Insert(triples_, &numbers_, &firsts_));
    CopyRows(triples_, AllColumns(3), firsts_, rows);
    return absl::OkStatus();
  }

 private:
  struct Place {
    int column = kNoColumn;
    std::optional<uint64_t> blank;
    Id constant{};
  };

  Id Instantiate(const Place& place, const Batch& rows, size_t row) const {
    if (place.blank) return {IdKind::kBlank, next_blank_ + *place.blank};
    return place.column == kNoColumn ? place.constant : rows.data(place.column)[row];
  }

  std::vector<std::array<Place, 3>> template_;
  uint64_t blanks_per_solution_ = 0;
  // Far above the number of any stored blank node, so that new ones need no dictionary.
  uint64_t next_blank_ = uint64_t{1} << 48;
  RowSet written_;
  Batch triples_;
  std::vector<uint32_t> numbers_;
  std::vector<uint32_t> firsts_;
};

// A resource is described by its triples in the default graph, and by those of every blank node
// that they lead to. The first round finds the resources; each later one follows one more step. In
// a query without FROM, the resources that had no triple are then described from the named graphs.
class Describe final : public ResultForm {
 public:
  Describe(sparql::Query query, QueryTerms& terms)
      : ResultForm(ResultKind::kGraph, TripleColumns()), terms_(terms), dataset_(query.dataset) {
    std::vector<Var> variables;
    for (const sparql::VarOrTerm& resource : query.described) {
      if (const Var* variable = std::get_if<Var>(&resource)) {
        variables.push_back(*variable);
      } else {
        NoteResource(terms.Intern(std::get<Term>(resource).view()));
      }
    }
    if (variables.empty()) return;
    std::vector<VarSet> facets;
    facets.reserve(variables.size());
    for (const Var variable : variables) facets.push_back({variable});
    first_round_ = {std::move(query), std::move(variables), std::move(facets)};
  }

  absl::StatusOr<std::optional<Round>> NextRound() override {
    const bool first = std::exchange(first_, false);
    finding_resources_ = first_round_.has_value();
    if (finding_resources_) return ResultForm::NextRound();
    if (pending_.empty() && !in_named_graphs_ && !dataset_ && !first) {
      in_named_graphs_ = true;
      seen_.clear();
      for (const Id resource : resources_) {
        if (!described_.contains(resource)) Note(resource);
      }
    }
    if (pending_.empty() && !first) return std::nullopt;

    std::vector<Id> nodes = std::exchange(pending_, {});
    const std::vector<Var> triple = {Var{0}, Var{1}, Var{2}};
    sparql::Query query{.form = sparql::QueryForm::kDescribe, .dataset = dataset_};
    for (const std::string& name : variables()) query.variables.push_back({name});
    const sparql::PatternPtr any = PatternOf(sparql::Bgp{{{triple[0], triple[1], triple[2]}}});
    if (!in_named_graphs_) {
      ASSIGN_OR_RETURN(query.pattern, WithSubjects(nodes, any));
      return Round{std::move(query), triple};
    }
    query.variables.push_back({"graph"});
    ASSIGN_OR_RETURN(sparql::PatternPtr found,
                     WithSubjects(nodes, PatternOf(sparql::Graph{Var{3}, any})));
    // A blank node can be in both kinds of graph, and some of its triples given already.
    std::erase_if(nodes, [&](Id node) { return !described_.contains(node); });
    if (!nodes.empty()) {
      ASSIGN_OR_RETURN(const sparql::PatternPtr given, WithSubjects(nodes, any));
      found = PatternOf(sparql::Minus{found, given});
    }
    query.pattern = PatternOf(sparql::Distinct{PatternOf(sparql::Project{found, triple})});
    return Round{std::move(query), triple};
  }

  absl::Status Shape(Batch* rows) override {
    if (finding_resources_) {
      for (size_t column = 0; column < rows->width(); ++column) {
        for (const Id id : rows->column(column)) {
          if (id.term_kind() == TermKind::kBlank || id.term_kind() == TermKind::kIri)
            NoteResource(id);
        }
      }
      rows->set_rows(0);
      return absl::OkStatus();
    }
    if (!in_named_graphs_) described_.insert(rows->column(0).begin(), rows->column(0).end());
    for (const Id object : rows->column(2)) {
      if (object.term_kind() == TermKind::kBlank) Note(object);
    }
    return absl::OkStatus();
  }

 private:
  // Returns whether the node is new.
  bool Note(Id node) {
    const bool is_new = seen_.insert(node).second;
    if (is_new) pending_.push_back(node);
    return is_new;
  }

  void NoteResource(Id resource) {
    if (Note(resource)) resources_.push_back(resource);
  }

  // Joins `pattern` with `nodes` as the values of its first variable.
  absl::StatusOr<sparql::PatternPtr> WithSubjects(const std::vector<Id>& nodes,
                                                  const sparql::PatternPtr& pattern) {
    TermColumn column;
    RETURN_IF_ERROR(terms_.Resolve(nodes, &column));
    sparql::Values values{.variables = {Var{0}}};
    for (const TermView& node : column.terms) values.rows.push_back({Term(node)});
    return PatternOf(sparql::Join{{PatternOf(std::move(values)), pattern}});
  }

  QueryTerms& terms_;
  const std::optional<sparql::Dataset> dataset_;
  bool first_ = true;
  bool finding_resources_ = false;
  bool in_named_graphs_ = false;
  std::vector<Id> resources_;
  absl::flat_hash_set<Id> described_;  // By the default graph.
  absl::flat_hash_set<Id> seen_;
  std::vector<Id> pending_;
};

}  // namespace

std::unique_ptr<ResultForm> ResultForm::Of(sparql::Query query, QueryTerms& terms) {
  if (query.form == sparql::QueryForm::kAsk) return std::make_unique<Ask>(std::move(query));
  if (query.form == sparql::QueryForm::kConstruct)
    return std::make_unique<Construct>(std::move(query), terms);
  if (query.form == sparql::QueryForm::kDescribe)
    return std::make_unique<Describe>(std::move(query), terms);
  return std::make_unique<Select>(std::move(query));
}

}  // namespace etesian
