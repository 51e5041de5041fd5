// FILTER(?x IN (a, b)), or ?x = a, becomes a join with VALUES, and so a lookup in place of a scan.
// That holds for the terms that are equal to no other: IRIs and strings.

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "optimizer/rewrite/multi_join.h"
#include "optimizer/rewrite/rules.h"

namespace etesian::logical {
namespace {

// Whether `test` holds exactly if one variable is one of some terms, which it then collects.
bool CollectTerms(const sparql::Expression& test, std::optional<Var>* variable,
                  std::vector<TermView>* terms) {
  using enum sparql::Function;
  const std::vector<sparql::Expression>& arguments = test.arguments;
  if (test.Calls(kOr)) {
    return std::ranges::all_of(arguments, [&](const sparql::Expression& argument) {
      return CollectTerms(argument, variable, terms);
    });
  }
  if (!test.Calls(kIn) && !test.Calls(kEqual) && !test.Calls(kSameTerm)) return false;
  const sparql::Expression& sought =
      arguments[test.Calls(kIn) || arguments[0].IsVariable() ? 0 : 1];
  if (!sought.IsVariable() || variable->value_or(sought.variable) != sought.variable) return false;
  *variable = sought.variable;
  for (const sparql::Expression& argument : arguments) {
    if (&argument == &sought) continue;
    const bool one_spelling =
        argument.term.datatype.empty() && argument.term.kind != TermKind::kTriple;
    if (!argument.IsConstant() || !(test.Calls(kSameTerm) || one_spelling)) return false;
    terms->push_back(argument.term.view());
  }
  return true;
}

// Whether the join always binds `variable`, by a part that can begin from its values.
bool CanLookUp(const Node& node, Var variable) {
  return PatternVariables(*node.As<MultiJoin>()).Contains(variable) ||
         std::ranges::any_of(node.inputs, [&](const NodePtr& input) {
           const auto* service = input->As<ServiceOp>();
           return service != nullptr
                      ? !service->silent && service->keys.Contains(variable)
                      : input->As<PathClosure>() != nullptr && input->certain.Contains(variable);
         });
}

}  // namespace

NodePtr InToValues(const NodePtr& node, const Use&, RuleContext& context) {
  const auto* join = node->As<MultiJoin>();
  for (size_t i = 0; join != nullptr && i < join->filters.size(); ++i) {
    std::optional<Var> variable;
    std::vector<TermView> terms;
    if (!CollectTerms(join->filters[i].expression(), &variable, &terms) ||
        !CanLookUp(*node, *variable))
      continue;
    std::vector<Id> ids(terms.size());
    context.status.Update(context.terms->Intern(terms, ids));
    std::ranges::sort(ids);
    ids.erase(std::unique(ids.begin(), ids.end()), ids.end());
    std::vector<NodePtr> inputs = node->inputs;
    const size_t rows = ids.size();
    inputs.push_back(Values({*variable}, rows, std::move(ids)));
    return Join(inputs, {join->patterns, Without(join->filters, i)});
  }
  return nullptr;
}

}  // namespace etesian::logical
