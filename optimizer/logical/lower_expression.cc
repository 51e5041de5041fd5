#include <algorithm>
#include <map>

#include "optimizer/logical/lowering.h"
#include "optimizer/logical/scoping.h"
#include "runtime/memory/pool.h"
#include "sparql/variables.h"

namespace etesian::logical {
namespace {

using sparql::Expression;
using sparql::Function;
using Kind = Expression::Kind;

// Joins the conjuncts that have the same variables, and would so be evaluated one after another.
std::vector<Expression> Bundle(const std::vector<const Expression*>& conjuncts) {
  std::map<std::vector<Var>, std::vector<Expression>> by_variables;
  std::vector<Expression> bundles;
  for (const Expression* conjunct : conjuncts) {
    (HasExists(*conjunct) ? bundles : by_variables[sparql::MentionedVariables(*conjunct)])
        .push_back(*conjunct);
  }
  for (auto& [variables, parts] : by_variables) {
    bundles.push_back(parts.size() == 1 ? parts[0]
                                        : Expression::Call(Function::kAnd, std::move(parts)));
  }
  return bundles;
}

// The query is then about to be refused. A longer chain could overflow the stack as it is freed.
bool IsTooHigh(const Node& node) { return node.height > kMaxHeight; }

}  // namespace

Expression Lowering::LowerExpression(const Expression& expression, const Context& context,
                                     NodePtr* input) {
  if (OutOfMemory()) {
    status_.Update(CheckMemory());
    return Expression::Constant(TermView::String(""));
  }
  if (expression.kind == Kind::kVariable)
    return Expression::Variable(Rename(expression.variable, context.scope));
  if (expression.kind == Kind::kExists) {
    const Var mark = Fresh("exists");
    if (IsTooHigh(**input)) return Expression::Variable(mark);
    *input =
        LowerExists({.kind = JoinKind::kMark, .mark = mark}, *input, *expression.pattern, context);
    return Expression::Variable(mark);
  }
  Expression lowered{
      .kind = expression.kind, .term = expression.term, .function = expression.function};
  for (const Expression& argument : expression.arguments) {
    lowered.arguments.push_back(LowerExpression(argument, context, input));
  }
  return lowered;
}

Var Lowering::ComputeColumn(const Expression& expression, const Context& context, NodePtr* input) {
  Expression lowered = LowerExpression(expression, context, input);
  if (lowered.kind == Kind::kVariable) return lowered.variable;
  const Var variable = Fresh("value");
  if (!IsTooHigh(**input)) *input = Extend(*input, {{variable, std::move(lowered)}});
  return variable;
}

NodePtr Lowering::LowerNode(const sparql::Filter& filter, const Context& context) {
  return LowerFilter(Lower(*filter.input, context), filter.condition, context);
}

NodePtr Lowering::LowerFilter(NodePtr input, const Expression& condition, const Context& context) {
  std::vector<const Expression*> conjuncts = ConjunctsOf(condition);
  constexpr size_t kMostSeparateFilters = 32;
  std::vector<Expression> bundles;
  if (conjuncts.size() > kMostSeparateFilters) {
    bundles = Bundle(conjuncts);
    conjuncts.clear();
    for (const Expression& bundle : bundles) conjuncts.push_back(&bundle);
  }
  std::stable_partition(conjuncts.begin(), conjuncts.end(),
                        [](const Expression* conjunct) { return !HasExists(*conjunct); });
  for (const Expression* conjunct : conjuncts) {
    if (IsTooHigh(*input)) break;
    const bool negated = conjunct->Calls(Function::kNot);
    const Expression& test = negated ? conjunct->arguments[0] : *conjunct;
    if (test.kind == Kind::kExists) {
      input = LowerExists({.kind = negated ? JoinKind::kAnti : JoinKind::kSemi}, input,
                          *test.pattern, context);
      continue;
    }
    Condition lowered(LowerExpression(*conjunct, context, &input));
    input = Filter(input, std::move(lowered));
  }
  return input;
}

// The domain and the rows are joined on a key that is always bound. A variable that may be unbound
// has a stand-in there, which takes a blank node that no data or function gives in place of none.
Context Lowering::Correlate(const VarSet& variables, const Context& context, NodePtr* rows) {
  const Expression none = Expression::Constant(TermView::Blank("unbound value"));
  Context inner = GraphOnly(context);
  std::vector<sparql::Assignment> stand_ins;
  std::vector<sparql::Assignment> outer_values;
  for (const Var variable : variables) {
    const Expression value = Expression::Variable(variable);
    if ((*rows)->certain.Contains(variable)) {
      inner.correlation_key.Add(inner.substituted[variable] = variable);
      continue;
    }
    stand_ins.push_back({Fresh("key"), Expression::Call(Function::kCoalesce, {value, none})});
    outer_values.push_back({inner.substituted[variable] = Fresh("outer"), value});
    inner.correlation_key.Add(stand_ins.back().variable);
  }
  *rows = Extend(*rows, std::move(stand_ins));
  const NodePtr domain = MakeNode({.operation = DomainScan{},
                                   .certain = inner.correlation_key,
                                   .possible = inner.correlation_key | variables});
  inner.domains = {Extend(domain, std::move(outer_values))};
  inner.correlated = inner.domains[0]->possible;
  return inner;
}

// Whether a solution has a match depends on its own values and the active graph alone, and not on
// any domain that it comes from.
NodePtr Lowering::LowerExists(JoinSpec spec, NodePtr input, const sparql::Pattern& pattern,
                              const Context& context) {
  Sequence sequence(this);
  sequence.Add(input);
  VarSet outer;  // By their numbers in the algebra.
  for (const Var variable : Mentioned(pattern)) {
    if (input->possible.Contains(Rename(variable, context.scope))) outer.Add(variable);
  }
  const Context bare = WithGraphDomain(context);
  if (SubstitutionIsJoin(pattern, outer))
    return NonInnerJoin(std::move(spec), input, LowerBeside(pattern, bare));

  const auto* filter = std::get_if<sparql::Filter>(&pattern.node);
  if (filter != nullptr && !HasExists(filter->condition) &&
      SubstitutionIsJoin(*filter->input, outer)) {
    NodePtr right = LowerBeside(*filter->input, bare);
    spec.condition.emplace(LowerExpression(filter->condition, bare, &right));
    return NonInnerJoin(std::move(spec), input, right);
  }

  const VarSet variables = Rename(outer, context.scope);
  const Context inner = Correlate(variables, context, &input);
  return NonInnerJoin(std::move(spec), input, Project(Lower(pattern, inner), inner.correlation_key),
                      inner.correlation_key | variables);
}

NodePtr Lowering::LowerNode(const sparql::LeftJoin& join, const Context& context) {
  Sequence sequence(this);
  NodePtr left = sequence.Add(Lower(*join.left, context));
  NodePtr right = LowerBeside(*join.right, context);
  JoinSpec spec{.kind = JoinKind::kLeft};
  if (!join.condition || !HasExists(*join.condition)) {
    if (join.condition) spec.condition.emplace(LowerExpression(*join.condition, context, &right));
    return NonInnerJoin(std::move(spec), left, right);
  }
  const VarSet tested = Rename(Mentioned(*join.condition), context.scope) & left->possible;
  if (right->certain.Includes(tested | GraphOnly(context).correlated))
    return NonInnerJoin(std::move(spec), left, LowerFilter(right, *join.condition, context));

  // The test needs both sides, so it filters the join of the right one with a domain.
  const VarSet variables = tested | (left->possible & right->possible);
  const Context inner = Correlate(variables, context, &left);
  const VarSet columns = right->possible | inner.correlation_key;
  right = LowerFilter(Join({inner.domains[0], right}), *join.condition, context);
  return NonInnerJoin(std::move(spec), left, Project(right, columns),
                      inner.correlation_key | variables);
}

NodePtr Lowering::LowerNode(const sparql::Extend& extend, const Context& context) {
  NodePtr input = Lower(*extend.input, context);
  std::vector<sparql::Assignment> pending;
  for (const auto& [name, expression] : extend.assignments) {
    if (IsTooHigh(*input)) break;
    const Var variable = Rename(name, context.scope);
    const bool substituted = input->possible.Contains(variable);
    if (substituted || HasExists(expression)) input = Extend(input, std::exchange(pending, {}));
    Expression value = LowerExpression(expression, context, &input);
    if (substituted) {
      input = Bind(input, variable, std::move(value));
    } else {
      pending.push_back({variable, std::move(value)});
    }
  }
  return Extend(input, std::move(pending));
}

NodePtr Lowering::Bind(NodePtr input, Var variable, Expression value) {
  if (!input->possible.Contains(variable))
    return Extend(std::move(input), {{variable, std::move(value)}});
  const Var computed = Fresh("value");
  const std::vector<Expression> both = {Expression::Variable(variable),
                                        Expression::Variable(computed)};
  const Expression agree =
      Expression::Call(Function::kCoalesce,
                       {Expression::Call(Function::kSameTerm, both),
                        Expression::Constant(TermView::Typed("true", vocabulary::kXsdBoolean))});
  const VarSet columns = input->possible;
  const bool already_bound = input->certain.Contains(variable);
  input = Filter(Extend(input, {{computed, std::move(value)}}), Condition(agree));
  if (!already_bound)
    input = Extend(input, {{variable, Expression::Call(Function::kCoalesce, both)}});
  return Project(input, columns);
}

}  // namespace etesian::logical
