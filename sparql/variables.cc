#include "sparql/variables.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <variant>

namespace etesian::sparql {
namespace {

class Collector {
 public:
  enum class Reach : uint8_t { kInScope, kMentioned };

  explicit Collector(Reach reach) : everything_(reach == Reach::kMentioned) {}

  template <typename Root>
  std::vector<Var> Collect(const Root& root) && {
    Add(root);
    std::sort(found_.begin(), found_.end());
    found_.erase(std::unique(found_.begin(), found_.end()), found_.end());
    return std::move(found_);
  }

 private:
  template <typename... Parts>
  void AddAll(const Parts&... parts) {
    (Add(parts), ...);
  }

  // For the parts of a node whose variables do not reach its solutions.
  template <typename... Parts>
  void AddOutOfScope(const Parts&... parts) {
    if (everything_) AddAll(parts...);
  }

  template <typename T>
  void Add(const std::vector<T>& items) {
    for (const T& item : items) Add(item);
  }
  template <typename T>
  void Add(const std::optional<T>& item) {
    if (item) Add(*item);
  }

  void Add(Var variable) { found_.push_back(variable); }
  void Add(const VarOrTerm& place) {
    if (const Var* variable = std::get_if<Var>(&place)) Add(*variable);
  }
  void Add(const Expression& expression) {
    if (expression.kind == Expression::Kind::kVariable) Add(expression.variable);
    if (expression.kind == Expression::Kind::kExists) Add(expression.pattern);
    Add(expression.arguments);
  }
  void Add(const PatternPtr& pattern) { Add(*pattern); }
  void Add(const Pattern& pattern) {
    std::visit([this](const auto& node) { Visit(node); }, pattern.node);
  }
  void Add(const TriplePattern& triple) { AddAll(triple.subject, triple.predicate, triple.object); }
  void Add(const OrderCondition& condition) { Add(condition.expression); }
  void Add(const Assignment& assignment) {
    Add(assignment.variable);
    AddOutOfScope(assignment.expression);
  }
  void Add(const Aggregate& aggregate) {
    Add(aggregate.variable);
    AddOutOfScope(aggregate.argument);
  }

  void Visit(const Bgp& node) { Add(node.triples); }
  void Visit(const Path& node) { AddAll(node.subject, node.object); }
  void Visit(const Join& node) { Add(node.inputs); }
  void Visit(const Union& node) { Add(node.inputs); }
  void Visit(const Extend& node) { AddAll(node.input, node.assignments); }
  void Visit(const Values& node) { Add(node.variables); }
  void Visit(const Graph& node) { AddAll(node.name, node.input); }
  void Visit(const Distinct& node) { Add(node.input); }
  void Visit(const Slice& node) { Add(node.input); }
  void Visit(const LeftJoin& node) {
    AddAll(node.left, node.right);
    AddOutOfScope(node.condition);
  }
  void Visit(const Minus& node) {
    Add(node.left);
    AddOutOfScope(node.right);
  }
  void Visit(const Filter& node) {
    Add(node.input);
    AddOutOfScope(node.condition);
  }
  void Visit(const Service& node) { AddAll(node.endpoint, node.input); }
  void Visit(const Group& node) {
    AddAll(node.keys, node.aggregates);
    AddOutOfScope(node.input);
  }
  void Visit(const OrderBy& node) {
    Add(node.input);
    AddOutOfScope(node.conditions);
  }
  void Visit(const Project& node) {
    Add(node.variables);
    AddOutOfScope(node.input);
  }

  bool everything_;
  std::vector<Var> found_;
};

}  // namespace

bool IsRepeatable(const Expression& expression) {
  if (expression.kind != Expression::Kind::kCall) return true;
  const Function function = expression.function;
  return function != Function::kRand && function != Function::kUuid &&
         function != Function::kStrUuid && function != Function::kBnode &&
         std::all_of(expression.arguments.begin(), expression.arguments.end(), IsRepeatable);
}

std::vector<Var> InScopeVariables(const Pattern& pattern) {
  return Collector(Collector::Reach::kInScope).Collect(pattern);
}

std::vector<Var> MentionedVariables(const Pattern& pattern) {
  return Collector(Collector::Reach::kMentioned).Collect(pattern);
}

std::vector<Var> MentionedVariables(const Expression& expression) {
  return Collector(Collector::Reach::kMentioned).Collect(expression);
}

}  // namespace etesian::sparql
