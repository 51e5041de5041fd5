#include "dataflow/pairs.h"

#include <algorithm>
#include <map>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "runtime/status_macros.h"
#include "sparql/variables.h"

namespace etesian::dataflow {
namespace {

using sparql::Assignment;
using sparql::TriplePattern;
using Build = RowsBuilder;

bool Includes(const Variables& all, const Variables& some) {
  return std::ranges::includes(all, some);
}

Variables SetOf(const std::vector<Var>& variables) { return {variables.begin(), variables.end()}; }

sparql::Expression Test(sparql::Function function, const sparql::VarOrTerm& place) {
  return sparql::Expression::Call(function, {ExpressionOf(place)});
}

Pairs Closed(Pairs pairs) {
  const Variables columns = pairs.Columns();
  pairs.rows = Build::Project(pairs.rows, columns);
  std::erase_if(pairs.certain, [&](Var variable) { return !columns.contains(variable); });
  if (pairs.key && !Includes(columns, *pairs.key)) pairs.key.reset();
  return pairs;
}

// Matches differ in their bindings, unless they differ only in a blank node of the pattern.
Pairs OfMatches(Rows rows, const Triples& triples, std::vector<Var> binding) {
  const Variables variables = VariablesIn(triples);
  const bool is_set = variables.size() == binding.size();
  return Closed({.rows = std::move(rows),
                 .binding = std::move(binding),
                 .templates = triples,
                 .certain = variables,
                 .key = variables,
                 .is_set = is_set});
}

// Whether the variable is in one of the places, of a triple that every row has.
bool StandsIn(const Pairs& pairs, Var variable, std::initializer_list<size_t> places) {
  return std::ranges::any_of(pairs.templates, [&](const TriplePattern& triple) {
    return Includes(pairs.certain, VariablesIn({&triple, 1})) &&
           std::ranges::any_of(places, [&](size_t place) {
             return *PlacesOf(triple)[place] == sparql::VarOrTerm(variable);
           });
  });
}

// What a row must meet for `triple` to be one, beyond what is known.
std::vector<sparql::Expression> Preconditions(const Pairs& pairs, const TriplePattern& triple,
                                              const Variables& blanks) {
  using sparql::Function;
  std::vector<sparql::Expression> conditions;
  if (const Var* subject = std::get_if<Var>(&triple.subject);
      subject != nullptr && !blanks.contains(*subject) && !StandsIn(pairs, *subject, {0, 1})) {
    conditions.push_back(sparql::Expression::Call(
        Function::kOr, {Test(Function::kIsIri, *subject), Test(Function::kIsBlank, *subject)}));
  }
  if (const Var* predicate = std::get_if<Var>(&triple.predicate);
      predicate != nullptr && !StandsIn(pairs, *predicate, {1})) {
    conditions.push_back(Test(Function::kIsIri, *predicate));
  }
  if (const Var* object = std::get_if<Var>(&triple.object);
      object != nullptr && !pairs.certain.contains(*object)) {
    conditions.push_back(Test(Function::kBound, *object));
  }
  return conditions;
}

}  // namespace

Variables Pairs::Columns() const {
  Variables columns = VariablesIn(templates);
  columns.insert(binding.begin(), binding.end());
  for (const sparql::OrderCondition& condition : order)
    columns.insert(condition.expression.variable);
  return columns;
}

bool Pairs::HasEveryTriple() const { return Includes(certain, VariablesIn(templates)); }

Pairs PairsAlgebra::Whole(const Source& source) {
  return Closed({.rows = Build::One(), .sources = {source}, .key = Variables(), .is_single = true});
}

Rows PairsAlgebra::MatchesOf(const Pairs& input, const TriplePattern& triple) {
  std::vector<Rows> branches;
  for (const Source& source : input.sources) {
    const Rows matches = Build::Matches({triple}, source.graph, source.version);
    branches.push_back(input.is_single ? matches : Build::Join({matches, Build::Any(input.rows)}));
  }
  bool distinct = branches.size() < 2;
  for (const TriplePattern& made : input.templates) {
    if (!MayCoincide(made, triple)) continue;
    const Variables variables = VariablesIn({&made, 1});
    const Rows present =
        Includes(input.certain, variables)
            ? input.rows
            : Build::Filter(input.rows, Test(sparql::Function::kBound, *variables.begin()));
    distinct = branches.empty() && input.key && Includes(variables, *input.key);
    branches.push_back(builder_.Fit(present, {{made.subject, triple.subject},
                                              {made.predicate, triple.predicate},
                                              {made.object, triple.object}}));
  }
  const Variables variables = VariablesIn({&triple, 1});
  if (branches.empty()) return Build::None(variables);
  const Rows all = Build::Union(std::move(branches));
  return distinct ? all : Build::Distinct(all, variables);
}

Pairs PairsAlgebra::Matching(const Pairs& input, const Triples& triples, std::vector<Var> binding) {
  if (input.is_single && input.sources.size() == 1 && input.templates.empty()) {
    return OfMatches(Build::Matches(triples, input.sources[0].graph, input.sources[0].version),
                     triples, std::move(binding));
  }
  std::vector<Rows> matches;
  for (const TriplePattern& triple : triples) matches.push_back(MatchesOf(input, triple));
  return OfMatches(Build::Join(std::move(matches)), triples, std::move(binding));
}

Pairs PairsAlgebra::Specialised(const Pairs& general, const Substitution& substitution,
                                const Triples& triples, std::vector<Var> binding) {
  return OfMatches(builder_.Fit(general.rows, {substitution.begin(), substitution.end()}), triples,
                   std::move(binding));
}

void PairsAlgebra::Hide(const Variables& variables, Pairs* pairs) {
  std::map<Var, Var> names;
  std::vector<Assignment> copies;
  const auto rename = [&](Var* variable) {
    if (variable == nullptr || !variables.contains(*variable)) return;
    if (!names.contains(*variable)) {
      copies.push_back({names[*variable] = builder_.FreshLike(*variable),
                        sparql::Expression::Variable(*variable)});
    }
    *variable = names[*variable];
  };
  for (TriplePattern& triple : pairs->templates) {
    for (sparql::VarOrTerm* place : PlacesOf(triple)) rename(std::get_if<Var>(place));
  }
  for (sparql::OrderCondition& condition : pairs->order) rename(&condition.expression.variable);
  for (const auto& [old_name, new_name] : names) {
    if (pairs->certain.erase(old_name) > 0) pairs->certain.insert(new_name);
    if (pairs->key && pairs->key->erase(old_name) > 0) pairs->key->insert(new_name);
  }
  pairs->rows = Build::Extend(pairs->rows, std::move(copies));
}

Pairs PairsAlgebra::Projected(Pairs input, std::vector<Var> binding) {
  Variables dropped = SetOf(input.binding);
  for (const Var variable : binding) dropped.erase(variable);
  Hide(dropped, &input);
  input.binding = std::move(binding);
  input.is_set &= dropped.empty();
  if (input.order_basis && !Includes(SetOf(input.binding), *input.order_basis))
    input.order_basis.reset();
  return Closed(std::move(input));
}

Pairs PairsAlgebra::Combined(std::vector<Pairs> inputs, std::vector<Var> binding) {
  Pairs combined{
      .binding = std::move(binding), .key = Variables(), .is_set = false, .is_single = true};
  std::map<Var, std::vector<bool>> certainties;
  Variables taken;
  std::vector<Rows> sides;
  for (Pairs& input : inputs) {
    // Two inputs may stem from one value, and still have a graph each.
    Variables clashing = VariablesIn(input.templates);
    std::erase_if(clashing, [&](Var variable) {
      return !builder_.IsHidden(variable) || taken.insert(variable).second;
    });
    if (!clashing.empty() || !input.order.empty()) {
      input.order.clear();
      Hide(clashing, &input);
      input = Closed(std::move(input));
    }
    sides.push_back(input.rows);
    for (const Var variable : input.binding)
      certainties[variable].push_back(input.certain.contains(variable));
    for (const Source& source : input.sources) {
      if (std::ranges::count(combined.sources, source) == 0) combined.sources.push_back(source);
    }
    for (const TriplePattern& triple : input.templates) {
      const auto same = [&](const TriplePattern& other) {
        return other.subject == triple.subject && other.predicate == triple.predicate &&
               other.object == triple.object;
      };
      if (std::ranges::none_of(combined.templates, same)) combined.templates.push_back(triple);
    }
    combined.certain.insert(input.certain.begin(), input.certain.end());
    combined.is_single &= input.is_single && input.binding.empty();
    if (!input.key) combined.key.reset();
    if (combined.key) combined.key->insert(input.key->begin(), input.key->end());
  }
  // Rows that differ only in that one leaves a common variable unbound may come out the same.
  for (const auto& [variable, certain] : certainties) {
    if (certain.size() > 1 && std::ranges::count(certain, false) > 0) combined.key.reset();
  }
  combined.rows = Build::Join(std::move(sides));
  return Closed(std::move(combined));
}

absl::StatusOr<Pairs> PairsAlgebra::Filtered(Pairs input, const sparql::Expression& condition) {
  if (!sparql::IsRepeatable(condition)) {
    ASSIGN_OR_RETURN(input, AsSet(std::move(input)));
  }
  input.rows = Build::Filter(input.rows, condition);
  input.is_single = false;
  return Closed(std::move(input));
}

absl::StatusOr<Pairs> PairsAlgebra::Extended(Pairs input,
                                             const std::vector<Assignment>& assignments) {
  if (!std::ranges::all_of(assignments, sparql::IsRepeatable, &Assignment::expression)) {
    ASSIGN_OR_RETURN(input, AsSet(std::move(input)));
  }
  for (const auto& [variable, expression] : assignments) {
    using Kind = sparql::Expression::Kind;
    input.binding.push_back(variable);
    if (expression.kind == Kind::kConstant ||
        (expression.kind == Kind::kVariable && input.certain.contains(expression.variable)))
      input.certain.insert(variable);
  }
  input.rows = Build::Extend(input.rows, assignments);
  return Closed(std::move(input));
}

absl::StatusOr<Pairs> PairsAlgebra::WithTriples(Pairs input, Triples triples) {
  using sparql::Expression;
  Variables blanks = VariablesIn(triples);
  std::erase_if(blanks, [&](Var variable) { return !builder_.IsHidden(variable); });
  if (!blanks.empty()) {
    ASSIGN_OR_RETURN(input, AsSet(std::move(input)));
  }
  std::vector<Assignment> assignments;
  for (const Var blank : blanks) {
    assignments.push_back({blank, Expression::Call(sparql::Function::kBnode, {})});
    input.certain.insert(blank);
  }
  for (TriplePattern& triple : triples) {
    const std::vector<Expression> conditions = Preconditions(input, triple, blanks);
    for (sparql::VarOrTerm* place : PlacesOf(triple)) {
      if (conditions.empty() || !std::holds_alternative<Var>(*place)) continue;
      const Var guarded = builder_.FreshLike(std::get<Var>(*place));
      assignments.push_back(
          {guarded, Expression::Call(sparql::Function::kIf,
                                     {AllOf(conditions), ExpressionOf(*place),
                                      Expression::Variable(builder_.Fresh("unbound"))})});
      *place = guarded;
    }
    input.templates.push_back(triple);
  }
  input.rows = Build::Extend(input.rows, std::move(assignments));
  input.is_set = false;
  return Closed(std::move(input));
}

absl::StatusOr<Pairs> PairsAlgebra::Grouped(Pairs input, const Group& group,
                                            std::vector<Var> binding) {
  ASSIGN_OR_RETURN(input, AsSet(std::move(input)));
  Pairs groups{
      .binding = std::move(binding), .key = SetOf(group.keys), .is_single = group.keys.empty()};
  Variables columns = *groups.key;
  for (const Var key : group.keys) {
    if (input.certain.contains(key)) groups.certain.insert(key);
  }
  // An aggregate that needs no copy lets a later filter go ahead of the other results.
  std::vector<sparql::Aggregate> aggregates = group.aggregates;
  std::vector<Assignment> results;
  for (const Assignment& result : group.results) {
    const auto aggregate =
        std::ranges::find(aggregates, result.expression.variable, &sparql::Aggregate::variable);
    const bool is_plain = result.expression.kind == sparql::Expression::Kind::kVariable &&
                          aggregate != aggregates.end() && builder_.IsHidden(aggregate->variable);
    if (is_plain && std::ranges::count(input.binding, result.variable) == 0) {
      aggregate->variable = result.variable;
    } else {
      results.push_back(result);
    }
  }
  for (const sparql::Aggregate& aggregate : aggregates) columns.insert(aggregate.variable);
  // As in SPARQL, the values of a group are concatenated in order if they have one.
  const Rows rows = Build::Extend(Build::Sort(input.rows, input.order), group.computed_keys);
  groups.rows =
      Build::Extend(Build::Project(Build::Group(rows, group.keys, std::move(aggregates)), columns),
                    std::move(results));
  return Closed(std::move(groups));
}

absl::StatusOr<Pairs> PairsAlgebra::Ordered(Pairs input, const Order& order) {
  const bool repeatable = std::ranges::all_of(order.conditions, sparql::IsRepeatable,
                                              &sparql::OrderCondition::expression);
  input.order.clear();
  input.order_basis.emplace();
  input.rows = Build::HoldingOrder(input.rows, false);
  if (!repeatable) {
    ASSIGN_OR_RETURN(input, AsSet(std::move(input)));
  }
  std::vector<Assignment> keys;
  for (sparql::OrderCondition condition : order.conditions) {
    input.order_basis->merge(VariablesIn(condition.expression));

    if (condition.expression.kind != sparql::Expression::Kind::kVariable) {
      keys.push_back({builder_.Fresh("order"), condition.expression});
      condition.expression = sparql::Expression::Variable(keys.back().variable);
    }
    input.order.push_back(std::move(condition));
  }
  if (!repeatable) input.order_basis.reset();
  input.rows = Build::Extend(input.rows, std::move(keys));
  return Closed(std::move(input));
}

absl::StatusOr<Pairs> PairsAlgebra::Limited(Pairs input, const Limit& limit) {
  ASSIGN_OR_RETURN(input, AsSet(std::move(input)));
  input.rows = Build::Slice(Build::Project(Build::Sort(input.rows, input.order), input.Columns()),
                            limit.offset, limit.count);
  input.is_single = false;
  return Closed(std::move(input));
}

// Two rows may make the same set of triples through different templates, or through triples that a
// source has anyway. After this, equal graphs have equal columns.
void PairsAlgebra::Canonicalise(Pairs* pairs) {
  using sparql::Expression;
  std::vector<Assignment> assignments;
  std::vector<Expression> arguments(1);
  for (const TriplePattern& triple : pairs->templates) {
    std::vector<Expression> conditions;
    const Variables variables = VariablesIn({&triple, 1});
    if (!Includes(pairs->certain, variables))
      conditions.push_back(Test(sparql::Function::kBound, *variables.begin()));
    for (const Source& source : pairs->sources) {
      const Expression known{
          .kind = Expression::Kind::kExists,
          .pattern = Build::Matches({triple}, source.graph, source.version)->pattern};
      conditions.push_back(Expression::Call(sparql::Function::kNot, {known}));
    }
    for (const sparql::VarOrTerm* place : PlacesOf(triple)) {
      // A triple counts as absent if its subject is.
      const bool guarded = place == &triple.subject && !conditions.empty();
      assignments.push_back(
          {builder_.Fresh("term"),
           guarded ? Expression::Call(sparql::Function::kIf,
                                      {AllOf(conditions), ExpressionOf(*place),
                                       Expression::Variable(builder_.Fresh("unbound"))})
                   : ExpressionOf(*place)});
      arguments.push_back(Expression::Variable(assignments.back().variable));
    }
  }
  size_t position = 0;
  for (TriplePattern& triple : pairs->templates) {
    for (sparql::VarOrTerm* place : PlacesOf(triple)) {
      arguments[0] = Expression::Constant(
          TermView::Typed(std::to_string(position++), vocabulary::kXsdInteger));
      assignments.push_back({builder_.Fresh("term"),
                             Expression::Call(sparql::Function::kTermOfTripleSet, arguments)});
      *place = assignments.back().variable;
    }
  }
  pairs->rows = Build::Extend(pairs->rows, std::move(assignments));
}

absl::StatusOr<Pairs> PairsAlgebra::AsSet(Pairs input) {
  constexpr size_t kMostComparedTriples = 64;
  if (std::exchange(input.is_set, true)) return input;
  // Unless two templates can give one triple, a pair's graph tells their variables.
  const bool ambiguous =
      !input.templates.empty() && (!input.sources.empty() || AnyMayCoincide(input.templates));
  Variables told = ambiguous ? Variables() : VariablesIn(input.templates);
  told.insert(input.binding.begin(), input.binding.end());
  if (input.key && Includes(told, *input.key)) return input;
  if (ambiguous) {
    if (input.templates.size() > kMostComparedTriples) {
      return absl::InvalidArgumentError(
          "pairs whose graphs have over 64 triples each cannot be compared; keep the variables "
          "that tell them apart");
    }
    if (input.rows->holds_order && !input.sources.empty()) {
      return absl::InvalidArgumentError(
          "the order cannot be kept here; give it after the last project and add");
    }
    Canonicalise(&input);
  }
  if (!input.order_basis) {
    // Of rows that are one pair, the first keeps its place.
    const Rows sorted = Build::Sort(input.rows, std::exchange(input.order, {}));
    input.rows = Build::HoldingOrder(Build::Distinct(sorted, input.Columns()), true);
    input.order_basis.emplace();
  } else {
    input.rows = Build::Distinct(input.rows, input.Columns());
  }
  input.key = VariablesIn(input.templates);
  input.key->insert(input.binding.begin(), input.binding.end());
  return Closed(std::move(input));
}

std::pair<Rows, Triples> PairsAlgebra::GraphOf(const Pairs& input) {
  std::vector<Rows> branches;
  Triples templates = input.templates;
  if (!templates.empty() || input.sources.empty()) branches.push_back(input.rows);
  const TriplePattern any{builder_.Fresh("subject"), builder_.Fresh("predicate"),
                          builder_.Fresh("object")};
  if (!input.sources.empty()) templates.push_back(any);
  for (const Source& source : input.sources) {
    const Rows all = Build::Matches({any}, source.graph, source.version);
    branches.push_back(input.is_single ? all : Build::Join({all, Build::Any(input.rows)}));
  }
  return {Build::Union(std::move(branches)), std::move(templates)};
}

}  // namespace etesian::dataflow
