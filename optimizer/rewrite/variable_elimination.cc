#include "optimizer/rewrite/variable_elimination.h"

#include <algorithm>
#include <optional>
#include <utility>
#include <vector>

#include "optimizer/cost/cardinality.h"

namespace etesian::logical {
namespace {

constexpr size_t kMostPatternsToEliminate = 24;
constexpr double kLeastShrinking = 4;
constexpr double kLeastRowsToShrink = 5'000;  // Of the whole join.

class Eliminator {
 public:
  Eliminator(const Node& node, VarSet needed, std::span<const SnapshotFacts> sources)
      : inputs_(node.inputs), pinned_(std::move(needed)) {
    const MultiJoin& join = *node.As<MultiJoin>();
    for (const QuadPattern& pattern : join.patterns) {
      parts_.push_back(
          {Match({pattern}), EstimatePattern(pattern, *sources[pattern.source].statistics)});
    }
    for (const NodePtr& input : inputs_) pinned_.Add(input->possible);
    for (const Condition& filter : join.filters) {
      const auto part = std::ranges::find_if(parts_, [&](const Part& each) {
        return each.node->certain.Includes(filter.variables());
      });
      if (part != parts_.end()) {
        part->node = Filter(part->node, filter);
      } else {
        pinned_.Add(filter.variables());
        filters_.push_back(filter);
      }
    }
  }

  NodePtr Run(const Collapse& collapse, size_t least_operands) && {
    Cardinality whole;
    for (const Part& part : parts_) whole = EstimateJoin(whole, part.size);
    if (inputs_.empty() && whole.rows < kLeastRowsToShrink) return nullptr;
    bool collapsed = false;
    do {
      for (size_t i = 0; i < parts_.size() && parts_.size() + inputs_.size() >= least_operands;
           ++i) {
        Part& part = parts_[i];
        const VarSet kept = Visible([&](const Part& each) { return &each == &part; });
        const double rows = part.size.Distinct(kept);
        if (part.size.rows < kLeastShrinking * rows) continue;
        part.node = collapse(part.node, kept);
        part.size.rows = rows;
        part.size.Project(kept);
        for (ColumnEstimate& column : part.size.columns) column.top_share = column.collision = 0;
        collapsed = true;
      }
    } while (JoinNarrowest());
    if (!collapsed) return nullptr;
    for (const Part& part : parts_) inputs_.push_back(part.node);
    return Join(inputs_, {.filters = std::move(filters_)});
  }

 private:
  struct Part {
    NodePtr node;
    Cardinality size;
  };

  // The variables of the chosen parts that anything else reads.
  template <typename Chosen>
  VarSet Visible(Chosen chosen) const {
    VarSet inside;
    VarSet outside = pinned_;
    for (const Part& part : parts_) (chosen(part) ? inside : outside).Add(part.size.Variables());
    return inside & outside;
  }

  // Joins the parts that share the variable whose going leaves the fewest others visible.
  bool JoinNarrowest() {
    const auto having = [](Var variable) {
      return [variable](const Part& part) { return part.size.Find(variable) != nullptr; };
    };
    std::optional<std::pair<size_t, Var>> best;
    for (const Part& part : parts_) {
      for (const Var variable : part.size.Variables() - pinned_) {
        if (std::ranges::count_if(parts_, having(variable)) < 2) continue;
        const std::pair candidate(Visible(having(variable)).size(), variable);
        best = std::min(best.value_or(candidate), candidate);
      }
    }
    if (!best) return false;
    std::vector<NodePtr> nodes;
    Cardinality size;
    std::erase_if(parts_, [&](const Part& part) {
      if (!having(best->second)(part)) return false;
      nodes.push_back(part.node);
      size = EstimateJoin(size, part.size);
      return true;
    });
    parts_.push_back({Join(nodes), std::move(size)});
    return true;
  }

  std::vector<Part> parts_;
  std::vector<NodePtr> inputs_;
  std::vector<Condition> filters_;  // That span several parts.
  VarSet pinned_;
};

}  // namespace

NodePtr EliminateVariables(const Node& node, const VarSet& needed,
                           std::span<const SnapshotFacts> sources, const Collapse& collapse,
                           bool feeds_joins) {
  const auto* join = node.As<MultiJoin>();
  const size_t least_operands = feeds_joins ? 1 : 2;
  if (join == nullptr || join->patterns.size() + node.inputs.size() < least_operands ||
      join->patterns.size() > kMostPatternsToEliminate || needed.Includes(node.possible) ||
      !std::ranges::all_of(join->filters, &Condition::repeatable))
    return nullptr;
  return Eliminator(node, needed, sources).Run(collapse, least_operands);
}

}  // namespace etesian::logical
