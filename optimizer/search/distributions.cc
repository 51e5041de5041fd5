#include "optimizer/search/distributions.h"

#include <algorithm>
#include <optional>

#include "optimizer/physical/key_scans.h"
#include "optimizer/physical/modifiers.h"
#include "optimizer/search/local_order.h"

namespace etesian {
namespace {

// Beyond this, only the two sides' first and last nodes are tried as the place to gather.
constexpr size_t kMostGatherSites = 8;

bool DropsUnmatched(JoinKind kind) { return kind == JoinKind::kInner || kind == JoinKind::kSemi; }

// Whether every row is on the same site as all its matches.
bool AreInPlace(const Relation& left, const Relation& right) {
  return (left.sites.size() == 1 && left.sites == right.sites) ||
         std::ranges::any_of(left.partition & right.partition, [&](Var variable) {
           return left.size.IsCertain(variable) && right.size.IsCertain(variable);
         });
}

bool AreInPlace(const Relation& left, const Group& group) {
  return (group.shards.size() == 1 && left.sites == group.shards) ||
         std::ranges::any_of(left.partition & group.partition,
                             [&](Var variable) { return left.size.IsCertain(variable); });
}

// The column that tells where a row's matches in `group` are: one that is always bound if there is
// any, and of those the one that spreads rows best.
const ColumnEstimate* RoutingKey(const Relation& left, const Group& group) {
  const ColumnEstimate* best = nullptr;
  for (const Var variable : group.partition) {
    const ColumnEstimate* column = left.size.Find(variable);
    if (column != nullptr && (best == nullptr || std::pair(column->certain, column->domain) >
                                                     std::pair(best->certain, best->domain)))
      best = column;
  }
  return best;
}

// A key is hot if it alone has half of what a shard should get.
std::vector<Id> HotKeys(const Relation& left, Var key, size_t shards) {
  return left.size.Find(key)->ValuesAbove(0.5 / shards);
}

// The keys that let one side stay in place, or else the one that spreads rows best.
VarSet PartitionKeys(const Relation& left, const Relation& right) {
  const VarSet keys = left.size.Certain() & right.size.Certain();
  if (VarSet in_place = (left.partition | right.partition) & keys; !in_place.empty())
    return in_place;
  const ColumnEstimate* widest = nullptr;
  for (const ColumnEstimate& column : right.size.columns) {
    if (keys.Contains(column.variable) && (widest == nullptr || column.domain > widest->domain))
      widest = &column;
  }
  return widest != nullptr ? VarSet{widest->variable} : VarSet{};
}

// Intermediate results never go to the master.
ShardSet GatherSites(const Relation& left, const Relation& right) {
  ShardSet sites = Unite(left.sites, right.sites);
  if (sites.back() == kMasterSite) sites.pop_back();
  if (sites.size() <= kMostGatherSites) return sites;
  return Intersect(sites, Unite(Unite({left.sites.front()}, {left.sites.back()}),
                                Unite({right.sites.front()}, {right.sites.back()})));
}

// The join, if it only asks whether nodes of `left` have some predicates.
std::optional<Relation> TestKeys(PlanBuilder& builder, const JoinSpec& spec, const Relation& left,
                                 const Group& group) {
  if (!builder.shortcuts().exists_joins || GivesPairs(spec.kind) || spec.condition ||
      !group.filters.empty())
    return std::nullopt;
  std::vector<QuadPattern> patterns;
  patterns.reserve(group.members.size());
  for (const Subquery* member : group.members) patterns.push_back(*member->pattern);
  auto tests = AsTestsOfKeys(std::move(patterns), left.size.Certain(), left.size.Variables());
  if (!tests) return std::nullopt;
  // A bitmap of keys is small enough to stay in the cache.
  constexpr double kLookupsPerTest = 0.3;
  const Work work{.scans = left.RowsPerSite() * (1 + left.size.columns.size()),
                  .lookups = left.RowsPerSite() * tests->size() * kLookupsPerTest};
  return builder.AddOver(left, builder.estimator().Joined(spec, left.size, group.size), work,
                         ExistsJoinOp{spec.kind, spec.mark, *std::move(tests)});
}

}  // namespace

Operand Distributions::OperandOf(const Group& group) {
  const auto restricted = [this, &group](const SidewaysBindings& bindings) {
    const Relation distinct = DistinctBindings(builder_, bindings);
    return LookUp(LookupFor({}, distinct, group), {}, distinct, group);
  };
  return {ScanGroup(builder_, group, group.shards), restricted, &group};
}

void Distributions::Price(const JoinSpec& spec, const Relation& left, const Operand& right,
                          std::vector<PricedJoin>* out) {
  Sides sides{spec, left, right, builder_.estimator().Joined(spec, left.size, right.alone.size)};
  if (left.empty || right.alone.empty || builder_.stopped())
    return out->push_back({JoinWithNothing(sides)});
  sides.keys = KeysOfCondition(builder_, spec, left.size, right.alone.size);
  if (right.needs_bindings && AddSemiJoinReduction(sides, out)) return;

  // A lookup by no variable would test every pair, however few the condition's keys leave.
  const bool by_keys_alone = (!sides.keys.left.empty() || sides.keys.band) && left.size.rows > 1 &&
                             (left.size.Variables() & right.alone.size.Variables()).empty();
  if (right.group != nullptr && !spec.overlap && !by_keys_alone) {
    const Distribution lookup = LookupFor(spec, left, *right.group);
    // The restricted planners use a lookup only for an OPTIONAL or EXISTS in its subject's group.
    const bool in_group = spec.kind != JoinKind::kInner && lookup == Distribution::kLocal &&
                          planner_ != PlannerKind::kBaseline;
    if (lookup != Distribution::kNone && (in_group || IsUnrestricted(planner_)))
      out->push_back({LookUp(lookup, spec, left, *right.group), lookup, /*lookup=*/true});
  }
  AddHashJoins(sides, left, right.alone, out);
  if (IsUnrestricted(planner_)) AddSemiJoinReduction(sides, out);
}

void Distributions::Rank(std::span<PricedJoin> ways) const {
  std::ranges::stable_sort(ways, {}, [](const PricedJoin& way) { return way.result.timing.ready; });
  for (const PricedJoin& way : ways) {
    if (way.distribution == Distribution::kNone || way.result.empty) continue;
    Step& step = PlanBuilder::JoinStep(way.result);
    step.distribution = way.distribution;
    if (!explains_) continue;
    step.alternatives.clear();
    for (const PricedJoin& other : ways) {
      step.alternatives.push_back({other.distribution, other.lookup, other.swapped != way.swapped,
                                   /*chosen=*/&other == &way, other.result.sites,
                                   other.result.timing.Parts()});
    }
  }
}

Relation Distributions::Join(const JoinSpec& spec, const Relation& left, const Operand& right) {
  std::vector<PricedJoin> ways;
  Price(spec, left, right, &ways);
  Rank(ways);
  return std::move(ways[0].result);
}

Relation Distributions::JoinWithNothing(const Sides& sides) const {
  if (sides.left.empty || DropsUnmatched(sides.spec.kind) || builder_.stopped())
    return builder_.Empty(sides.size);
  if (sides.spec.kind != JoinKind::kMark) return sides.left;
  const sparql::Assignment unmatched{sides.spec.mark, sparql::Expression::Constant(TermView::Typed(
                                                          "false", vocabulary::kXsdBoolean))};
  return builder_.Extend(sides.left, {&unmatched, 1});
}

// None if the group cannot be looked up.
Distribution Distributions::LookupFor(const JoinSpec& spec, const Relation& left,
                                      const Group& group) const {
  if (AreInPlace(left, group)) return Distribution::kLocal;
  const bool inner = spec.kind == JoinKind::kInner;
  // A row with an unbound subject has to visit every shard, and none could tell that it has no
  // match.
  const ColumnEstimate* key = RoutingKey(left, group);
  const bool routable =
      key != nullptr && (inner ? !builder_.unstable_keys().Contains(key->variable) : key->certain);
  if (routable && (DropsUnmatched(spec.kind) || group.shards.size() > 1))
    return Distribution::kShuffledLookup;
  if (group.shards.size() == 1) return Distribution::kGather;
  return inner ? Distribution::kBroadcast : Distribution::kNone;
}

Relation Distributions::LookUp(Distribution distribution, const JoinSpec& spec, Relation left,
                               const Group& group) const {
  if (distribution == Distribution::kShuffledLookup) {
    const ColumnEstimate key = *RoutingKey(left, group);
    left = builder_.Partition(std::move(left), key.variable,
                              DropsUnmatched(spec.kind) ? group.shards : builder_.all_shards(),
                              /*unbound_to_all=*/!key.certain);
  } else if (distribution != Distribution::kLocal) {
    left = builder_.Broadcast(std::move(left), group.shards);
  }
  // A lookup may bind a variable in rows that were placed by its being unbound.
  left.partition = left.partition & left.size.Certain();
  const auto matches_of = [&](Relation rows) {
    rows = LookUpGroup(builder_, group, std::move(rows));
    return spec.condition ? builder_.Filter(std::move(rows), *spec.condition) : rows;
  };
  if (spec.kind == JoinKind::kInner) return matches_of(std::move(left));
  if (std::optional<Relation> tested = TestKeys(builder_, spec, left, group))
    return *std::move(tested);

  const Var row = builder_.Temporary(0);
  Relation argument = left;
  argument.size.Set({.variable = row, .domain = std::max(1.0, left.size.rows)});
  const Relation chain = matches_of(builder_.AddTaking(std::move(argument), {}, {}, ArgumentOp{}));
  PlanBuilder::Inputs inputs = {left.tree, chain.tree};
  left.size = builder_.estimator().Joined(spec, left.size, group.size);
  left.timing = chain.timing;
  const Work work{.scans = left.RowsPerSite() * (1 + left.size.columns.size())};
  return builder_.Add(std::move(left), work, std::move(inputs), ApplyOp{spec.kind, spec.mark, row});
}

void Distributions::AddHashJoins(const Sides& sides, const Relation& probing, const Relation& built,
                                 std::vector<PricedJoin>* out) const {
  // A band leaves the rows that tie with its bound, and one of those says as much as all.
  const bool drops_ties = sides.keys.band && !GivesPairs(sides.spec.kind);
  const Relation left = builder_.Extend(probing, sides.keys.left);
  Relation right = builder_.Extend(
      drops_ties ? PlanDistinct(builder_, built, /*for_master=*/false) : built, sides.keys.right);
  // A scan of one column whose repeats do not matter reads only the keys of the index.
  if (const Group* group = sides.right.group; !GivesPairs(sides.spec.kind) && group != nullptr &&
                                              group->members.size() == 1 &&
                                              right.size.columns.size() == 1) {
    right.size.rows = std::min(right.size.rows, right.size.columns[0].domain * right.sites.size());
  }
  const auto add = [&](Distribution distribution, const Relation& a, const Relation& b) {
    out->push_back(
        {builder_.HashJoin(sides.spec, a, b, sides.size, sides.keys.band), distribution});
  };
  if (AreInPlace(left, right)) return add(Distribution::kLocal, left, right);

  const ShardSet& all = builder_.all_shards();
  if (!OnlyGathers(planner_) && all.size() > 1) {
    const VarSet keys = PartitionKeys(left, right);
    for (const Var key : keys) {
      add(Distribution::kRepartition, builder_.Partition(left, key, all),
          builder_.Partition(right, key, all));
    }
    if (planner_ == PlannerKind::kBlind && !keys.empty()) return;
    if (left.sites.size() > 1)
      add(Distribution::kBroadcast, left, builder_.Broadcast(right, left.sites));
    for (const Var key : IsUnrestricted(planner_) ? keys : VarSet{}) {
      const std::vector<Id> hot = HotKeys(left, key, all.size());
      if (hot.empty()) continue;
      add(Distribution::kSplit, builder_.Split(left, key, hot, /*copies_hot=*/false),
          builder_.Split(right, key, hot, /*copies_hot=*/true));
    }
  }
  for (const ShardId site : GatherSites(left, right)) {
    add(Distribution::kGather, builder_.Gather(left, site), builder_.Gather(right, site));
    if (planner_ == PlannerKind::kBaseline) return;
  }
}

bool Distributions::AddSemiJoinReduction(const Sides& sides, std::vector<PricedJoin>* out) {
  const Operand& right = sides.right;
  const VarSet shared = sides.left.size.Variables() & right.alone.size.Variables();
  if (right.restricted == nullptr || (shared.empty() && sides.keys.wanted.empty())) return false;

  // A value that may be unbound costs further steps, and so is passed only for want of another.
  SidewaysBindings bindings;
  const VarSet certain = shared & sides.left.size.Certain();
  VarSet read = certain.empty() || right.needs_bindings ? shared : certain;
  for (const Var variable : read) bindings.columns.emplace_back(variable, variable);
  std::vector<sparql::Assignment> computed;
  for (const auto& [variable, value] : sides.keys.wanted) {
    if (bindings.Restricted().Contains(variable)) continue;
    computed.push_back({builder_.Temporary(computed.size(), /*computed=*/true), value});
    bindings.columns.emplace_back(computed.back().variable, variable);
    read.Add(VariablesOf(value));
  }
  if (!right.needs_bindings && 2 * sides.left.size.Distinct(read) >= right.alone.size.rows)
    return false;

  const Relation left = builder_.Materialize(sides.left);
  bindings.source = builder_.Extend(ReadAgain(left), computed);
  ++sideways_depth_;
  const Relation reduced = right.restricted(bindings);
  --sideways_depth_;
  if (reduced.empty) {
    out->push_back({JoinWithNothing(sides)});
    return true;
  }
  std::vector<PricedJoin> ways;
  AddHashJoins(sides, left, reduced, &ways);
  const auto best = std::ranges::min_element(
      ways, {}, [](const PricedJoin& way) { return way.result.timing.ready; });
  out->push_back({std::move(best->result), Distribution::kSemiJoinReduction});
  return true;
}

}  // namespace etesian
