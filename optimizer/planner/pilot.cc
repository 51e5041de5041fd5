#include "optimizer/planner/pilot.h"

#include <algorithm>
#include <chrono>
#include <cmath>
#include <iterator>
#include <utility>
#include <variant>

#include "optimizer/planner/node_planner.h"
#include "optimizer/search/local_order.h"

namespace etesian {
namespace {

// Statistics say little of a filter, and nothing of how two constants go together.
bool IsInDoubt(const Group& group) {
  return !group.filters.empty() || std::ranges::count_if(group.members, [](const Subquery* member) {
                                     return member->pattern->slots[kObject].constant.bound();
                                   }) > 1;
}

// Whether the plan begins a pipeline with one of the group's patterns.
bool Scans(const Plan& plan, const Group& group) {
  const auto is_member = [&](const QuadPattern& pattern) {
    return std::ranges::any_of(group.members, [&](const Subquery* member) {
      return member->pattern->slots == pattern.slots;
    });
  };
  const auto reads_member = [&](const auto& operation) {
    if constexpr (requires { operation.patterns; }) {
      return std::ranges::any_of(operation.patterns, is_member);
    } else if constexpr (requires { operation.pattern.slots; }) {
      return is_member(operation.pattern);
    } else {
      return false;
    }
  };
  return std::ranges::any_of(plan.steps, [&](const Step& step) {
    return step.inputs.empty() && std::visit(reads_member, step.operation);
  });
}

bool IsTakenAlong(const logical::NodePtr& input) {
  const auto* values = input->As<ValuesOp>();
  return values != nullptr && values->rows <= kMostLocatingRows &&
         input->certain == input->possible;
}

Pilot PilotOf(uint32_t number, const logical::MultiJoin& join, const Group& group) {
  Pilot pilot{.join = number};
  for (const Subquery* member : group.members) {
    pilot.patterns.push_back(member->pattern - join.patterns.data());
    pilot.explained.push_back(*member->pattern);
  }
  for (const Condition& filter : group.filters)
    pilot.filters.push_back(std::ranges::find(join.filters, filter) - join.filters.begin());
  return pilot;
}

class PilotSearch {
 public:
  PilotSearch(NodePlanner& planner, const Plan& plan, double margin)
      : planner_(planner), plan_(plan), margin_(margin) {
    constexpr Duration kPlanning = std::chrono::microseconds(300);
    const PlanBuilder& builder = planner.builder();
    stage_ = kPlanning + 2 * builder.ete().Start(builder.all_shards()).latency;
  }

  std::optional<Pilot> In(const logical::Node& root) && {
    if (work() >= margin_ * stage_ || IsWide(shards_)) Visit(root, /*may_stop_early=*/false);
    return best_ ? std::move(best_) : std::move(locating_);
  }

 private:
  Duration work() const { return plan_.parts.parse + plan_.parts.transfer; }

  // A further stage costs about as much as starting a plan on two more shards.
  bool IsWide(const ShardSet& shards) const {
    return shards.size() >= std::max(2.0, 0.8 * margin_);
  }

  void Visit(const logical::Node& node, bool may_stop_early) {
    may_stop_early = logical::MayStopEarly(node, may_stop_early);
    if (const auto* join = node.As<logical::MultiJoin>()) {
      const std::vector<Group>& groups = planner_.Decomposed(node).grouping.groups;
      const size_t operands = groups.size() + node.inputs.size();
      for (const Group& group : groups) {
        if (!may_stop_early && operands > 1 && IsInDoubt(group) && Scans(plan_, group))
          Consider(*join, group, operands);
        ConsiderLocating(node, group, groups);
      }
      ++joins_;
    }
    for (const logical::NodePtr& input : node.inputs) Visit(*input, may_stop_early);
  }

  void Consider(const logical::MultiJoin& join, const Group& group, size_t operands) {
    constexpr double kRiskPerMargin = 5;
    if (group.shards.empty() || group.size.columns.empty()) return;
    const Relation alone = ScanGroup(planner_.builder(), group, group.shards);
    const Work copying{.scans = 3 * alone.RowsPerSite() * group.size.columns.size()};
    const Duration cost = stage_ + planner_.builder().ete().Time(copying, group.shards);
    // Too small an estimate does great harm only by the order of joins, which takes three operands.
    double ceiling = INFINITY;
    for (const Subquery* member : group.members) ceiling = std::min(ceiling, member->size.rows);
    const double growth = operands > 2 ? std::max(1.0, ceiling / group.size.rows) : 1;
    const Duration risk = std::max(Duration{}, work() - alone.timing.busy) * growth;
    if (work() < margin_ * cost || risk < kRiskPerMargin * margin_ * cost) return;
    if (best_ && risk <= best_risk_) return;
    best_risk_ = risk;
    best_ = PilotOf(joins_, join, group);
  }

  // The group has few rows on few shards, and leads to one that could otherwise match on many.
  void ConsiderLocating(const logical::Node& node, const Group& group,
                        const std::vector<Group>& groups) {
    const double most = shards_.size() / std::max(0.01, 0.4 * margin_);
    if (group.shards.empty() || group.shards.size() > most) return;
    Cardinality size = group.size;
    for (const logical::NodePtr& input : node.inputs) {
      if (IsTakenAlong(input))
        size = EstimateJoin(size, planner_.builder().Values(*input->As<ValuesOp>()).size);
    }
    const auto is_led_to = [&](const Group& other) {
      return &other != &group && IsWide(other.shards) && other.size.rows > size.rows &&
             !(other.size.Variables() & size.Variables()).empty();
    };
    if (size.rows > most || size.rows >= locating_rows_ || std::ranges::none_of(groups, is_led_to))
      return;
    locating_rows_ = size.rows;
    locating_ = PilotOf(joins_, *node.As<logical::MultiJoin>(), group);
    locating_->locates = true;
  }

  NodePlanner& planner_;
  const Plan& plan_;
  const ShardSet shards_ = plan_.Shards();
  const double margin_;
  Duration stage_{};  // What a further stage costs, however few rows it has.
  uint32_t joins_ = 0;
  std::optional<Pilot> best_;
  Duration best_risk_{};
  std::optional<Pilot> locating_;
  double locating_rows_ = kMostLocatingRows;
};

template <typename Item>
void Separate(const std::vector<Item>& items, const std::vector<uint32_t>& positions,
              std::vector<Item>* at, std::vector<Item>* others) {
  for (uint32_t i = 0; i < items.size(); ++i)
    (std::ranges::count(positions, i) > 0 ? at : others)->push_back(items[i]);
}

struct Splitter {
  logical::NodePtr Without(const logical::NodePtr& node) {
    const auto* join = node->As<logical::MultiJoin>();
    std::vector<logical::NodePtr> inputs = node->inputs;
    if (join == nullptr || joins++ != pilot.join) {
      for (logical::NodePtr& input : inputs) {
        if (group == nullptr) input = Without(input);
      }
      return inputs == node->inputs ? node : logical::WithInputs(*node, std::move(inputs));
    }
    logical::MultiJoin taken;
    logical::MultiJoin rest;
    Separate(join->patterns, pilot.patterns, &taken.patterns, &rest.patterns);
    Separate(join->filters, pilot.filters, &taken.filters, &rest.filters);
    std::vector<logical::NodePtr> along;
    if (pilot.locates) {
      std::ranges::copy_if(inputs, std::back_inserter(along), IsTakenAlong);
      std::erase_if(inputs, IsTakenAlong);
    }
    group = logical::Join(along, std::move(taken));
    inputs.push_back(stand_in({group->certain.begin(), group->certain.end()}));
    return logical::Join(inputs, std::move(rest));
  }

  const Pilot& pilot;
  const StandIn stand_in;
  uint32_t joins = 0;
  logical::NodePtr group;
};

}  // namespace

std::optional<Pilot> ChoosePilot(NodePlanner& planner, const logical::Node& root, const Plan& plan,
                                 double margin) {
  return PilotSearch(planner, plan, margin).In(root);
}

FirstStage SplitAt(const Pilot& pilot, StandIn stand_in, logical::LoweredQuery* query) {
  Splitter splitter{pilot, stand_in};
  query->root = splitter.Without(query->root);
  const VarSet& variables = splitter.group->certain;
  return {{splitter.group, query->variables}, {variables.begin(), variables.end()}};
}

}  // namespace etesian
