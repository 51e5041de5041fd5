#pragma once

#include <optional>
#include <span>
#include <utility>
#include <vector>

#include "optimizer/cost/estimator.h"
#include "optimizer/cost/ete.h"
#include "optimizer/physical/plan_tree.h"
#include "runtime/stop_token.h"

namespace etesian {

// An intermediate result, as the planner sees it.
struct Relation {
  PlanTreePtr tree;  // That computes it.
  Cardinality size;
  ShardSet sites;
  VarSet partition;         // Each row is on the shard that owns its value for each of these.
  bool replicated = false;  // Every site has every row. Only ever the input of a join.
  bool empty = false;       // Certain to have no rows.
  Timing timing;
  double skew = 1;                // The rows of the fullest site, over the mean.
  std::optional<Var> ordered_by;  // Whose ids mostly ascend, which makes lookups cheaper.

  bool OnMaster() const { return sites.back() == kMasterSite; }
  double RowsPerSite() const { return replicated ? size.rows : size.rows * skew / sites.size(); }
};

// The ways of reading less of the index that a planner may use.
struct Shortcuts {
  bool key_scans = true;
  bool exists_joins = true;
  bool range_scans = true;
};

// Makes trees of steps, and prices each step by ETE as it does. The search compares such trees, and
// the one that it returns is emitted as it is.
class PlanBuilder {
 public:
  using Inputs = absl::InlinedVector<PlanTreePtr, 2>;

  // The arguments outlive it. It adds to `variables`.
  PlanBuilder(const ClusterCosts& costs, const Estimator& estimator,
              std::vector<sparql::VariableInfo>* variables, const StopToken& stop, bool compresses,
              Shortcuts shortcuts);

  // Once this holds, searches end at once with any relation, and the planner discards the plan.
  bool stopped() const { return stop_.stopped(); }

  const Ete& ete() const { return ete_; }
  const Estimator& estimator() const { return estimator_; }
  const Shortcuts& shortcuts() const { return shortcuts_; }
  const ShardSet& all_shards() const { return all_shards_; }

  // Prices the steps to come by `ete`.
  void set_ete(const Ete& ete) { ete_ = ete; }

  // The variables that the steps to come should not place or hash rows by, as their order is to be
  // stable; see ComputedVariables.
  const VarSet& unstable_keys() const { return unstable_keys_; }
  VarSet ExchangeUnstableKeys(VarSet keys) {
    return std::exchange(unstable_keys_, std::move(keys));
  }

  // The same variable for the same arguments, to be used within one join. If its values may be
  // computed terms, it is among `computed_temporaries`.
  Var Temporary(size_t number, bool computed = false);
  const VarSet& computed_temporaries() const { return computed_temporaries_; }

  // Completes `result`, whose size, sites and timing so far are set, by a step that does `work` on
  // each site.
  Relation Add(Relation result, const Work& work, Inputs inputs, Operation operation);

  // As Add, for a step that is not priced by its work alone.
  Relation AddTaking(Relation result, Duration time, Inputs inputs, Operation operation);

  // As Add, for a step with the one input `input`, whose rows stay where they are.
  Relation AddOver(Relation input, Cardinality size, const Work& work, Operation operation);

  // The step of a join that has just been made, below its filters and projections.
  static Step& JoinStep(const Relation& joined);

  Relation Empty(const Cardinality& like);
  Relation Values(const ValuesOp& values);
  Relation Filter(Relation input, const Condition& condition);
  Relation Extend(Relation input, std::span<const sparql::Assignment> assignments);
  Relation Project(Relation input, const VarSet& variables);
  Relation Materialize(const Relation& input);
  Relation Union(std::span<const Relation> inputs);

  // These ship rows, unless they are in place already.
  Relation Gather(Relation input, ShardId site, bool final_result = false);
  Relation Broadcast(Relation input, const ShardSet& sites);
  // Drops the rows whose key is owned by a shard outside `sites`.
  Relation Partition(Relation input, Var key, const ShardSet& sites, bool unbound_to_all = false);

  // As Partition over all shards, but for the rows with `hot_keys`; see ExchangeOp.
  Relation Split(Relation input, Var key, std::vector<Id> hot_keys, bool copies_hot);

  // Of two inputs that are in place. The table is built of `right`. `size` is the result's.
  Relation HashJoin(const JoinSpec& spec, const Relation& left, const Relation& right,
                    Cardinality size, const std::optional<Band>& band = std::nullopt);

 private:
  Relation Ship(Relation input, const ShardSet& sites, ExchangeOp exchange);

  const StopToken& stop_;
  const bool compresses_;  // Whether it may compress an exchange.
  const Shortcuts shortcuts_;
  Ete ete_;
  const Estimator& estimator_;
  ShardSet all_shards_;
  std::vector<sparql::VariableInfo>& variables_;
  std::vector<Var> temporaries_;
  VarSet computed_temporaries_;
  VarSet unstable_keys_;
};

}  // namespace etesian
