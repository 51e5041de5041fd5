#pragma once

#include <functional>
#include <utility>
#include <vector>

#include "absl/container/inlined_vector.h"
#include "optimizer/group.h"
#include "optimizer/plan_builder.h"
#include "optimizer/planner_kind.h"

namespace etesian {

// The rows of a join's left side, offered to the right side. That may leave out whatever agrees
// with none of them.
struct Keys {
  Relation source;                           // Materialised.
  std::vector<std::pair<Var, Var>> columns;  // A certain column of `source`, and what it restricts.

  VarSet Restricted() const;
  Keys Only(const VarSet& restricted) const;
};

// The distinct combinations of `keys`, named as the variables that they restrict.
Relation DistinctKeys(PlanBuilder& builder, const Keys& keys);

// The right side of a join, not yet built.
struct Operand {
  Relation priced;  // As it would be on its own.
  // Builds it, with the keys if they are not null.
  std::function<Relation(const Keys*)> build;
  const Group* group = nullptr;  // If it is one, and so can be looked up instead.
  bool takes_keys = false;       // Whether keys may make it cheaper.
  bool needs_keys = false;       // Whether it must have any keys that there are.
};

// One way to bring the sides of a join together.
struct MoveChoice {
  Move move = Move::kLocal;
  bool lookup = false;  // The left side travels to the right side's index. Otherwise a hash join.
  ShardId site{};       // For kGather.
  Var key{};            // For kRepartition and kSplit.
};

struct PricedMove {
  MoveChoice choice;
  Relation result;
};

// The moves that a planner may use, and their prices.
class Moves {
 public:
  Moves(PlanBuilder& builder, PlannerKind planner) : builder_(builder), planner_(planner) {}

  PlanBuilder& builder() const { return builder_; }
  PlannerKind planner() const { return planner_; }

  // The operand that evaluates `group`, which must outlive it.
  Operand OperandOf(const Group& group) const;

  // Every way to join, priced. There is at least one.
  std::vector<PricedMove> Price(const JoinSpec& spec, const Relation& left,
                                const Operand& right) const;

  Relation Apply(const MoveChoice& choice, const JoinSpec& spec, const Relation& left,
                 const Operand& right) const;

  // Applies the move that is ready first.
  Relation Join(const JoinSpec& spec, const Relation& left, const Operand& right) const;
  Relation Join(const JoinSpec& spec, const Relation& left, const Relation& right) const;

 private:
  using Choices = absl::InlinedVector<MoveChoice, 10>;

  bool IsUnrestricted() const {
    return planner_ != PlannerKind::kPaper && planner_ != PlannerKind::kBlind;
  }
  Choices Options(const JoinSpec& spec, const Relation& left, const Operand& right) const;
  void AddLookups(const JoinSpec& spec, const Relation& left, const Group& group,
                  Choices* choices) const;
  void AddHashJoins(const Relation& left, const Relation& right, Choices* choices) const;
  Relation ApplyLookup(Move move, const JoinSpec& spec, Relation left, const Group& group) const;
  Relation ApplyKeysFirst(const JoinSpec& spec, const Relation& left, const Operand& right) const;

  PlanBuilder& builder_;
  PlannerKind planner_;
};

}  // namespace etesian
