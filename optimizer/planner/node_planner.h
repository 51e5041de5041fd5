#pragma once

#include <optional>
#include <span>
#include <tuple>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/container/node_hash_map.h"
#include "optimizer/planner/planner.h"
#include "optimizer/search/distributions.h"

namespace etesian {

// What a node's parent requires of its result.
struct RequiredProperties {
  VarSet columns;
  const SidewaysBindings* bindings = nullptr;
  bool for_master = false;             // Nothing but modifiers lies between it and the client.
  bool ordered = false;                // The order of its rows is seen.
  std::optional<uint64_t> first_rows;  // Only so many are read.
  // The order that `first_rows` is by, if a sort above is yet to bring it about.
  std::span<const SortKey> first_by;
  VarSet grouped_by;  // Rows that agree on these will have to be brought together.

  SidewaysBindings BindingsOf(const VarSet& variables) const {
    return bindings != nullptr ? bindings->Only(variables) : SidewaysBindings{};
  }
};

// The patterns of a MultiJoin in groups, and the filters that no group can apply.
struct Grouping {
  Grouping(std::vector<Group> formed, std::span<const Condition> filters,
           const Estimator& estimator);

  std::vector<Group> groups;
  std::vector<Condition> other_filters;
};

struct Decomposition {
  std::vector<Subquery> subqueries;
  Grouping grouping;
  // If a filter compares two stars of one group, they may be better joined on it than in the group.
  std::optional<Grouping> stars;
};

// The search: gives each logical node the tree of steps that ETE expects to be ready first.
class NodePlanner {
 public:
  // The arguments outlive it, and so do the nodes that it is given. It adds to `variables`.
  NodePlanner(const PlanningContext& context, std::span<const SnapshotFacts> sources,
              std::vector<sparql::VariableInfo>* variables);

  PlanBuilder& builder() { return builder_; }

  Relation Plan(const logical::Node& node, RequiredProperties required);

  const Decomposition& Decomposed(const logical::Node& node);  // Of a MultiJoin.

  // Whether it has planned a slice whose rows depend on the plan below it.
  bool has_streaming_slice() const { return fixed_costs_.has_value(); }

 private:
  using Node = logical::Node;
  using Required = const RequiredProperties&;

  // What the slices above a node ask of it, so that their pages fit together.
  struct Paging {
    bool stable = false;  // Its rows must be the same in every run, and a sort must break its ties.
    bool streams = false;  // The order in which its rows come is the order of the pages.
    VarSet computed;       // Below the nearest slice.
  };

  struct Domain {
    VarSet variables;
    Relation rows;
    uint32_t serial = 0;
  };

  // A node, the serial of the innermost domain if it reads any, and the flags of where it stands.
  using MemoKey = std::tuple<const Node*, uint32_t, bool, bool, bool>;

  Relation PlanAnew(const Node& node, Required required);
  Relation EmptyResultOf(const Node& node);

  // For an input whose order does not reach the slices above.
  template <typename Planning>
  Relation Unstreamed(Planning planning) {
    const bool outer = std::exchange(paging_.streams, false);
    VarSet outer_keys = builder_.ExchangeUnstableKeys({});
    Relation result = planning();
    builder_.ExchangeUnstableKeys(std::move(outer_keys));
    paging_.streams = outer;
    return result;
  }

  // plan_joins.cc
  Relation PlanOperation(const logical::MultiJoin& join, const Node& node, Required required);
  Relation PlanOperation(const logical::OuterJoin& join, const Node& node, Required required);
  Relation PlanOperation(const logical::DomainScan&, const Node& node, Required required);
  Relation PlanGroups(const Node& node, Required required, const Grouping& grouping, bool pruned);
  Operand OperandOf(const Node& node, const VarSet& columns);

  // plan_closure.cc
  Relation PlanOperation(const logical::PathClosure& path, const Node& node, Required required);

  // node_planner.cc
  Relation PlanOperation(const logical::Choice&, const Node& node, Required required);
  Relation PlanOperation(const UnionOp&, const Node& node, Required required);
  Relation PlanOperation(const ExtendOp& extend, const Node& node, RequiredProperties required);
  Relation PlanOperation(const ValuesOp& values, const Node& node, Required required);
  Relation PlanOperation(const ProjectOp&, const Node& node, RequiredProperties required);
  Relation PlanOperation(const DistinctOp& distinct, const Node& node, Required required);
  Relation PlanOperation(AggregateOp aggregate, const Node& node, Required required);
  Relation PlanOperation(SortOp sort, const Node& node, Required required);
  Relation PlanOperation(const SliceOp& slice, const Node& node, Required required);
  Relation PlanOperation(const SpoolScanOp& spool_scan, const Node& node, Required required);
  Relation PlanOperation(ServiceOp service, const Node& node, Required required);

  const PlanningContext& context_;
  const std::span<const SnapshotFacts> sources_;
  const Estimator estimator_;
  PlanBuilder builder_;
  Distributions distributions_;
  bool may_stop_early_ = false;  // For the inputs of the node being planned.
  Paging paging_;                // Likewise.
  std::vector<Domain> domains_;  // Of the dependent joins around it, the innermost last.
  uint32_t domains_made_ = 0;
  std::optional<ClusterCosts> fixed_costs_;
  absl::node_hash_map<const logical::MultiJoin*, Decomposition> decompositions_;
  // The plans of nodes without bindings, for each set of columns that has been required.
  absl::flat_hash_map<MemoKey, std::vector<std::pair<VarSet, Relation>>> memo_;
};

}  // namespace etesian
