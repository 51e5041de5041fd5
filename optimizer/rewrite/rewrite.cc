#include "optimizer/rewrite/rewrite.h"

#include <algorithm>
#include <array>
#include <utility>

#include "optimizer/rewrite/rules.h"
#include "runtime/status_macros.h"

namespace etesian::logical {
namespace {

struct Rule {
  std::string_view name;
  // Null for a rule that the planner or the operators apply themselves.
  NodePtr (*apply)(const NodePtr& node, const Use& use, RuleContext& context);
  bool priced = false;  // Whether it only gives the planner a Choice.
};

// At a node, the first that applies is taken.
constexpr std::array kRules = {
    Rule{"or-to-in", OrToIn},
    Rule{"optional-to-anti-join", OptionalToAntiJoin},
    Rule{"optional-to-join", OptionalToJoin},
    Rule{"join-before-optional", JoinBeforeOptional},
    Rule{"filter-pushdown", FilterPushdown},
    Rule{"inline-bind", InlineBind},
    Rule{"or-to-union", OrToUnion},
    Rule{"in-to-values", InToValues},
    Rule{"constant-propagation", ConstantPropagation},
    Rule{"unify-variables", UnifyVariables},
    Rule{"unused-optional", UnusedOptional},
    Rule{"narrow-distinct", NarrowDistinct},
    Rule{"path-to-step", PathToStep},
    Rule{"exists-limit", ExistsLimit},
    Rule{"independent-optionals", IndependentOptionals},
    Rule{"independent-columns", IndependentColumns},
    Rule{"count-by-key", CountByKey},
    Rule{"key-scan", nullptr},
    Rule{"exists-join", nullptr},
    Rule{"range-scan", nullptr},
    Rule{"text-ranks", nullptr},
    Rule{"early-distinct", EarlyDistinct, /*priced=*/true},
    Rule{"early-aggregation", EarlyAggregation, /*priced=*/true},
};

class Rewriter {
 public:
  Rewriter(const RewriteOptions& options, TermResolver* terms, LoweredQuery* query)
      : options_(options), query_(*query), context_{options.sources, &query->variables, terms} {}

  // A pass goes from the root down. Another is needed if that has changed what lies above.
  absl::Status Simplify() {
    constexpr int kMostPasses = 6;
    NodePtr root = query_.root;
    for (int pass = 0; pass < kMostPasses; ++pass) {
      const NodePtr before = std::exchange(root, Simplified(root, UseOfRoot()));
      if (root == before) break;
    }
    RETURN_IF_ERROR(options_.stop.Check());
    RETURN_IF_ERROR(context_.status);
    if (root->height > kMaxHeight) return absl::OkStatus();
    query_.root = std::move(root);
    query_.rules = std::move(fired_);
    return absl::OkStatus();
  }

  void AddChoices() {
    NodePtr root = WithChoices(query_.root, UseOfRoot());
    if (root->height <= kMaxHeight) query_.root = std::move(root);
  }

 private:
  Use UseOfRoot() const {
    return {.columns = VarSet(options_.result),
            .repeats = query_.facets.empty(),
            .facets = query_.facets};
  }

  // Replaces `node` by what the first rule that applies makes of it, and returns that rule.
  const Rule* ApplyFirst(bool priced, const Use& use, NodePtr* node) {
    for (size_t i = 0; i < kRules.size(); ++i) {
      if (kRules[i].apply == nullptr || kRules[i].priced != priced ||
          (options_.switched_off >> i & 1) != 0)
        continue;
      if (NodePtr rewritten = kRules[i].apply(*node, use, context_)) {
        *node = std::move(rewritten);
        return &kRules[i];
      }
    }
    return nullptr;
  }

  NodePtr OverInputs(const NodePtr& node, const Use& use,
                     NodePtr (Rewriter::*rewrite)(NodePtr, const Use&)) {
    if (node->inputs.empty()) return node;
    const VarSet read = ReadBy(*node);
    std::vector<NodePtr> inputs;
    inputs.reserve(node->inputs.size());
    for (size_t i = 0; i < node->inputs.size(); ++i)
      inputs.push_back((this->*rewrite)(node->inputs[i], UseOfInput(*node, read, use, i)));
    return inputs == node->inputs ? node : WithInputs(*node, std::move(inputs));
  }

  NodePtr Simplified(NodePtr node, const Use& use) {
    while (!options_.stop.stopped() && context_.status.ok() && node->height <= kMaxHeight) {
      const Rule* rule = ApplyFirst(/*priced=*/false, use, &node);
      if (rule == nullptr) return OverInputs(node, use, &Rewriter::Simplified);
      if (std::ranges::count(fired_, rule->name) == 0) fired_.push_back(rule->name);
    }
    return node;
  }

  NodePtr WithChoices(NodePtr node, const Use& use) {
    if (options_.stop.stopped()) return node;
    node = OverInputs(node, use, &Rewriter::WithChoices);
    NodePtr rewritten = node;
    const Rule* rule = ApplyFirst(/*priced=*/true, use, &rewritten);
    return rule != nullptr ? Either(std::move(node), std::move(rewritten), rule->name) : node;
  }

  const RewriteOptions& options_;
  LoweredQuery& query_;
  RuleContext context_;
  std::vector<std::string_view> fired_;
};

}  // namespace

std::vector<std::string_view> RuleNames() {
  std::vector<std::string_view> names;
  names.reserve(kRules.size());
  for (const Rule& rule : kRules) names.push_back(rule.name);
  return names;
}

bool IsOn(std::string_view rule, RuleSet switched_off) {
  return (switched_off >> (std::ranges::find(kRules, rule, &Rule::name) - kRules.begin()) & 1) == 0;
}

absl::Status Rewrite(const RewriteOptions& options, TermResolver& terms, LoweredQuery* query) {
  return Rewriter(options, &terms, query).Simplify();
}

void AddChoices(const RewriteOptions& options, LoweredQuery* query) {
  Rewriter(options, nullptr, query).AddChoices();
}

}  // namespace etesian::logical
