// Aggregates go below joins: some patterns are grouped by the variables that they share, and each
// group then stands for its rows, with their count and their partial results. An argument that is
// computed from one variable goes down with it, and so is computed before the joins repeat its
// rows.

#include <algorithm>
#include <map>
#include <optional>
#include <utility>
#include <vector>

#include "optimizer/rewrite/rules.h"
#include "optimizer/rewrite/variable_elimination.h"

namespace etesian::logical {
namespace {

sparql::Expression Integer(std::string_view digits) {
  return sparql::Expression::Constant(TermView::Typed(digits, vocabulary::kXsdInteger));
}

// Whether it takes each row of its first input by itself, and the same way whenever that comes.
bool GoesRowByRow(const Node& node) {
  if (const auto* join = node.As<OuterJoin>())
    return (!join->spec.condition || join->spec.condition->repeatable()) &&
           IsRepeatable(*node.inputs[1]);
  const auto* join = node.As<MultiJoin>();
  return join != nullptr && join->patterns.empty() && node.inputs.size() == 1 &&
         std::ranges::all_of(join->filters, &Condition::repeatable);
}

class EarlyAggregator {
 public:
  using Expression = sparql::Expression;
  using enum sparql::AggregateFunction;

  EarlyAggregator(AggregateOp aggregate, RuleContext& context)
      : aggregate_(std::move(aggregate)), context_(context), needed_(aggregate_.keys) {}

  NodePtr Run(const Node& input) && {
    const Node* node = &input;
    for (; node->As<ExtendOp>() != nullptr; node = node->inputs[0].get()) {
      const std::vector<sparql::Assignment>& own = node->As<ExtendOp>()->assignments;
      assignments_.insert(assignments_.begin(), own.begin(), own.end());
    }
    if (!assignments_.empty() && !IsRepeatable(input)) return nullptr;
    std::vector<const Node*> above;
    for (; GoesRowByRow(*node); node = node->inputs[0].get()) {
      above.push_back(node);
      needed_.Add(ReadBy(*node));
    }
    TakeCalls(input.certain);
    FindSources();
    NodePtr joined = EliminateVariables(
        *node, needed_, context_.sources,
        [&](const NodePtr& part, const VarSet& kept) { return Group(part, kept); },
        /*feeds_joins=*/std::ranges::any_of(above, [](const Node* each) {
          return each->As<OuterJoin>() != nullptr;
        }));
    if (joined == nullptr) return nullptr;
    for (size_t i = above.size(); i-- > 0;) {
      std::vector<NodePtr> inputs = above[i]->inputs;
      inputs[0] = std::move(joined);
      joined = WithInputs(*above[i], std::move(inputs));
    }
    return Finish(Extend(std::move(joined), std::move(assignments_)));
  }

 private:
  // A COUNT of a variable becomes one of rows, or the sum of a column of ones and zeros.
  void TakeCalls(const VarSet& certain) {
    for (AggregateCall& call : aggregate_.calls) {
      if (call.function == kCount && call.argument && !call.distinct_on) {
        const Var counted = *std::exchange(call.argument, std::nullopt);
        if (!certain.Contains(counted)) {
          call.argument = AddVariable("bound", context_.variables);
          const Expression bound =
              Expression::Call(sparql::Function::kBound, {Expression::Variable(counted)});
          assignments_.push_back(
              {*call.argument,
               Expression::Call(sparql::Function::kIf, {bound, Integer("1"), Integer("0")})});
        }
      }
      factors_.push_back(call.argument ? VarSet{*call.argument} : VarSet{});
      if (call.distinct_on) needed_.Add(*call.distinct_on | factors_.back());
    }
  }

  // An assignment may go down if one variable of the joins decides it, and only calls need it.
  void FindSources() {
    for (const auto& [variable, expression] : assignments_) {
      VarSet sources;
      for (const Var read : VariablesOf(expression))
        sources.Add(sources_.contains(read) ? sources_[read] : VarSet{read});
      sources_[variable] = sources.empty() ? VarSet{variable} : std::move(sources);
    }
    for (size_t i = assignments_.size(); i-- > 0;) {
      const auto& [variable, expression] = assignments_[i];
      if (needed_.Contains(variable) || sources_[variable].size() != 1)
        needed_.Add(VariablesOf(expression));
    }
  }

  // `part` with the assignments whose variable is about to go.
  NodePtr WithAssignments(const NodePtr& part, const VarSet& kept) {
    std::vector<sparql::Assignment> taken;
    std::erase_if(assignments_, [&](const sparql::Assignment& each) {
      const bool goes = !((sources_[each.variable] & part->possible) - kept).empty();
      if (goes) taken.push_back(each);
      return goes;
    });
    return Extend(part, std::move(taken));
  }

  NodePtr Finish(const NodePtr& joined) {
    std::vector<sparql::Assignment> products;
    std::vector<sparql::Assignment> counts;
    for (size_t i = 0; i < aggregate_.calls.size(); ++i) {
      AggregateCall& call = aggregate_.calls[i];
      if (call.distinct_on) continue;
      call.argument = Product(factors_[i], &products);
      if (call.function != kCount) continue;
      // A sum of counts is never an error, which the planner can tell from a COALESCE.
      const Var sum = AddVariable("count", context_.variables);
      counts.push_back({call.result, Expression::Call(sparql::Function::kCoalesce,
                                                      {Expression::Variable(sum), Integer("0")})});
      call = {sum, kSum, call.argument};
    }
    return Extend(Aggregate(Extend(joined, std::move(products)), aggregate_), std::move(counts));
  }

  Var Product(const VarSet& factors, std::vector<sparql::Assignment>* products) const {
    if (factors.size() == 1) return *factors.begin();
    Expression product = Expression::Variable(*factors.begin());
    for (const Var factor : factors - VarSet{*factors.begin()}) {
      product = Expression::Call(sparql::Function::kMultiply,
                                 {std::move(product), Expression::Variable(factor)});
    }
    products->push_back({AddVariable("product", context_.variables), std::move(product)});
    return products->back().variable;
  }

  NodePtr Group(const NodePtr& matches, const VarSet& kept) {
    const NodePtr part = WithAssignments(matches, kept);
    AggregateOp partial{.keys = kept};
    std::vector<sparql::Assignment> products;
    const auto add = [&](sparql::AggregateFunction function, const VarSet& factors) {
      AggregateCall call{AddVariable("partial", context_.variables), kCount};
      if (!factors.empty()) call = {call.result, function, Product(factors, &products)};
      return partial.calls.emplace_back(std::move(call)).result;
    };
    const VarSet weights = weights_ & part->possible;
    const Var count = add(kSum, weights);
    for (size_t i = 0; i < factors_.size(); ++i) {
      const AggregateCall& call = aggregate_.calls[i];
      // A value that stays visible is taken as it is, times the count.
      const VarSet inside = (factors_[i] & part->possible) - kept;
      if (call.distinct_on || (IgnoresRepeats(call) && inside.empty())) continue;
      const Var result = !IgnoresRepeats(call) && inside == weights
                             ? count
                             : add(call.function == kCount ? kSum : call.function, inside);
      factors_[i] = (factors_[i] - inside) | VarSet{result};
    }
    weights_ = (weights_ - weights) | VarSet{count};
    NodePtr groups = Aggregate(Extend(part, std::move(products)), partial);
    // Without keys there is a group even if there is no row.
    return kept.empty() ? Filter(std::move(groups), Condition(Expression::Variable(count)))
                        : groups;
  }

  AggregateOp aggregate_;
  RuleContext& context_;
  VarSet needed_;
  std::vector<sparql::Assignment> assignments_;  // That have not gone down yet.
  std::map<Var, VarSet> sources_;  // Of each: the variables of the joins that it reads.
  std::vector<VarSet> factors_;    // For each call, the variables whose product it takes.
  VarSet weights_;  // Those whose product is the number of rows that a row stands for.
};

// Counts over A OPTIONAL B, by keys of A, become sums over A OPTIONAL the counts of B.
NodePtr CountBelowOptional(AggregateOp aggregate, const Node& optional, RuleContext& context) {
  using sparql::Expression;
  using enum sparql::AggregateFunction;
  const OuterJoin& join = *optional.As<OuterJoin>();
  const NodePtr& left = optional.inputs[0];
  const NodePtr& right = optional.inputs[1];
  const VarSet shared = left->possible & right->possible;
  const auto counts_rows = [&](const AggregateCall& call) {
    return call.function == kCount && !call.distinct_on &&
           (!call.argument || (right->certain - shared).Contains(*call.argument));
  };
  if (join.spec.kind != JoinKind::kLeft || join.spec.condition || !join.domain.empty() ||
      shared.empty() || !(left->certain & right->certain).Includes(shared) ||
      !left->possible.Includes(aggregate.keys) ||
      !std::ranges::all_of(aggregate.calls, counts_rows) || !IsRepeatable(*right))
    return nullptr;
  const auto or_else = [](Var variable, std::string_view digits) {
    return Expression::Call(sparql::Function::kCoalesce,
                            {Expression::Variable(variable), Integer(digits)});
  };
  const Var matches = AddVariable("partial", context.variables);
  std::vector<sparql::Assignment> weights;
  std::vector<sparql::Assignment> counts;
  for (AggregateCall& call : aggregate.calls) {
    weights.push_back(
        {AddVariable("weight", context.variables), or_else(matches, call.argument ? "0" : "1")});
    const Var sum = AddVariable("count", context.variables);
    counts.push_back({call.result, or_else(sum, "0")});
    call = {sum, kSum, weights.back().variable};
  }
  NodePtr joined = NonInnerJoin(join.spec, left,
                                Aggregate(right, {.keys = shared, .calls = {{matches, kCount}}}));
  return Extend(Aggregate(Extend(std::move(joined), std::move(weights)), aggregate),
                std::move(counts));
}

}  // namespace

NodePtr EarlyAggregation(const NodePtr& node, const Use&, RuleContext& context) {
  const auto* aggregate = node->As<AggregateOp>();
  if (aggregate == nullptr || std::ranges::all_of(aggregate->calls, IgnoresRepeats)) return nullptr;
  if (node->inputs[0]->As<OuterJoin>() != nullptr) {
    if (NodePtr counted = CountBelowOptional(*aggregate, *node->inputs[0], context)) return counted;
  }
  const auto can_be_weighted = [](const AggregateCall& call) {
    using enum sparql::AggregateFunction;
    return IgnoresRepeats(call) || call.function == kSum || call.function == kCount;
  };
  if (!std::ranges::all_of(aggregate->calls, can_be_weighted)) return nullptr;
  return EarlyAggregator(*aggregate, context).Run(*node->inputs[0]);
}

}  // namespace etesian::logical
