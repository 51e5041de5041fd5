#include "optimizer/physical/plan_builder.h"

#include <algorithm>
#include <cmath>
#include <memory>
#include <tuple>
#include <utility>
#include <variant>

#include "optimizer/cost/work.h"
#include "optimizer/logical/lower.h"

namespace etesian {
namespace {

PlanTreePtr TreeOf(Operation operation, PlanBuilder::Inputs inputs, const Relation& result,
                   Duration time) {
  PlanTreePtr tree = std::make_shared<PlanTree>();
  tree->inputs = std::move(inputs);
  Step& step = tree->step;
  step.operation = std::move(operation);
  step.columns.reserve(result.size.columns.size());
  for (const ColumnEstimate& column : result.size.columns) step.columns.push_back(column.variable);
  step.sites = result.sites;
  step.estimate = {.rows = result.size.rows * (result.replicated ? result.sites.size() : 1),
                   .time = time,
                   .begin = result.timing.ready - time,
                   .end = result.timing.ready};
  return tree;
}

}  // namespace

PlanBuilder::PlanBuilder(const ClusterCosts& costs, const Estimator& estimator,
                         std::vector<sparql::VariableInfo>* variables, const StopToken& stop,
                         bool compresses, Shortcuts shortcuts)
    : stop_(stop),
      compresses_(compresses),
      shortcuts_(shortcuts),
      ete_(costs),
      estimator_(estimator),
      all_shards_(Placement(costs.shards.size()).AllShards()),
      variables_(*variables) {}

Var PlanBuilder::Temporary(size_t number, bool computed) {
  const size_t position = 2 * number + (computed ? 1 : 0);
  while (temporaries_.size() <= position) {
    temporaries_.push_back(logical::AddVariable("key", &variables_));
    if (temporaries_.size() % 2 == 0) computed_temporaries_.Add(temporaries_.back());
  }
  return temporaries_[position];
}

Relation PlanBuilder::Add(Relation result, const Work& work, Inputs inputs, Operation operation) {
  const Duration time = ete_.Time(work, result.sites);
  return AddTaking(std::move(result), time, std::move(inputs), std::move(operation));
}

Relation PlanBuilder::AddTaking(Relation result, Duration time, Inputs inputs,
                                Operation operation) {
  result.timing = Ete::Then(result.timing, time, result.sites);
  result.tree = TreeOf(std::move(operation), std::move(inputs), result, time);
  return result;
}

Relation PlanBuilder::AddOver(Relation input, Cardinality size, const Work& work,
                              Operation operation) {
  Inputs inputs = {std::move(input.tree)};
  input.size = std::move(size);
  return Add(std::move(input), work, std::move(inputs), std::move(operation));
}

Step& PlanBuilder::JoinStep(const Relation& joined) {
  PlanTree* tree = joined.tree.get();
  while (IsOneOf<ProjectOp, FilterOp>(tree->step.operation)) tree = tree->inputs[0].get();
  return tree->step;
}

Relation PlanBuilder::Empty(const Cardinality& like) {
  Relation result{.size = like, .sites = {kMasterSite}, .empty = true};
  result.size.rows = 0;
  return Add(std::move(result), {}, {}, ValuesOp{.cells = std::make_shared<std::vector<Id>>()});
}

Relation PlanBuilder::Values(const ValuesOp& values) {
  Relation result{.size = {.rows = static_cast<double>(values.rows)},
                  .sites = {kMasterSite},
                  .empty = values.rows == 0};
  const size_t width = values.variables.size();
  for (size_t column = 0; column < width; ++column) {
    bool certain = true;
    for (size_t row = 0; row < values.rows; ++row)
      certain &= (*values.cells)[row * width + column].bound();
    result.size.Set({values.variables[column], certain, std::max(1.0, result.size.rows)});
  }
  constexpr size_t kMostListed = 32;
  if (width == 1 && values.rows > 0 && values.rows <= kMostListed)
    result.size.columns[0].listed = values.cells.get();
  const Work work{.scans = result.size.rows};
  return Add(std::move(result), work, {}, values);
}

Relation PlanBuilder::Filter(Relation input, const Condition& condition) {
  if (input.empty) return input;
  Cardinality size = estimator_.Filtered(input.size, condition);
  const Work work = WorkToEvaluate(condition.expression(), input.size, input.RowsPerSite());
  return AddOver(std::move(input), std::move(size), work, FilterOp{condition});
}

Relation PlanBuilder::Extend(Relation input, std::span<const sparql::Assignment> assignments) {
  if (assignments.empty()) return input;
  Cardinality size = input.size;
  Work work{.scans = input.RowsPerSite() * size.columns.size()};
  for (const auto& [variable, expression] : assignments) {
    ColumnEstimate column;
    if (const ColumnEstimate* copied = size.Find(expression.variable);
        copied != nullptr && expression.IsVariable()) {
      column = *copied;
    } else {
      column.domain = std::max(1.0, size.Distinct(VariablesOf(expression)));
      column.kind = KindOfResult(expression, size);
      work = work + WorkToCompute(expression, size, input.RowsPerSite());
    }
    column.variable = variable;
    column.certain = NeverFails(expression, size.Certain());
    size.Set(column);
    input.partition = input.partition - VarSet{variable};
    if (expression.IsVariable() && input.partition.Contains(expression.variable))
      input.partition.Add(variable);
  }
  return AddOver(std::move(input), std::move(size), work,
                 ExtendOp{{assignments.begin(), assignments.end()}});
}

Relation PlanBuilder::Project(Relation input, const VarSet& variables) {
  const size_t width = input.size.columns.size();
  input.size.Project(variables);
  if (input.size.columns.size() == width) return input;
  input.partition = input.partition & variables;
  Inputs inputs = {std::move(input.tree)};
  return AddTaking(std::move(input), {}, std::move(inputs), ProjectOp{});
}

Relation PlanBuilder::Materialize(const Relation& input) {
  const Work work{.scans = (1 + input.size.columns.size()) * input.RowsPerSite()};
  return AddOver(input, input.size, work, MaterializeOp{});
}

Relation PlanBuilder::Union(std::span<const Relation> inputs) {
  std::vector<const Cardinality*> sizes;
  std::vector<const Relation*> live;
  ShardSet shards;
  for (const Relation& input : inputs) {
    sizes.push_back(&input.size);
    if (input.empty) continue;
    live.push_back(&input);
    if (!input.OnMaster()) shards = Unite(shards, input.sites);
  }
  Relation result{.size = EstimateUnion(sizes),
                  .sites = shards.empty() ? ShardSet{kMasterSite} : shards};
  if (live.empty()) return Empty(result.size);
  result.partition = live[0]->partition;
  Inputs trees;
  for (const Relation* branch : live) {
    // No result is partly on the master and partly on workers.
    const Relation placed = branch->OnMaster() ? Gather(*branch, result.sites[0]) : *branch;
    result.partition = result.partition & placed.partition;
    result.timing = Ete::Wait(result.timing, placed.timing);
    trees.push_back(placed.tree);
  }
  const Work work{.scans = result.RowsPerSite()};
  return Add(std::move(result), work, std::move(trees), UnionOp{});
}

Relation PlanBuilder::Gather(Relation input, ShardId site, bool final_result) {
  if (input.sites == ShardSet{site}) return input;
  return Ship(std::move(input), {site}, {.final_result = final_result});
}

Relation PlanBuilder::Broadcast(Relation input, const ShardSet& sites) {
  return sites.size() == 1 ? Gather(std::move(input), sites[0]) : Ship(std::move(input), sites, {});
}

Relation PlanBuilder::Partition(Relation input, Var key, const ShardSet& sites,
                                bool unbound_to_all) {
  if (input.partition.Contains(key) && !unbound_to_all) return input;
  if (sites.size() == 1 && input.sites == sites) return input;
  return Ship(std::move(input), sites, {.key = key, .unbound_to_all = unbound_to_all});
}

Relation PlanBuilder::Split(Relation input, Var key, std::vector<Id> hot_keys, bool copies_hot) {
  return Ship(std::move(input), all_shards_,
              {.key = key, .hot_keys = std::move(hot_keys), .copies_hot = copies_hot});
}

Relation PlanBuilder::Ship(Relation input, const ShardSet& sites, ExchangeOp exchange) {
  const double senders = input.sites.size();
  // The number of copies of a row that each receiver gets, and the pairs that need no message.
  const ColumnEstimate* key = exchange.key ? input.size.Find(*exchange.key) : nullptr;
  double copies = exchange.key ? 1.0 / all_shards_.size() : 1.0;
  if (exchange.copies_hot) {
    copies =
        std::min(1.0, copies + std::max(key->top_share, exchange.hot_keys.size() / key->domain));
  }
  // One receiver gets all rows of the commonest key, beside its share of the rest.
  const bool placed = key != nullptr && exchange.hot_keys.empty();
  const double skew = placed ? 1 + key->top_share * (sites.size() - 1.0) : 1;
  const double crossing_pairs = senders * sites.size() - Intersect(input.sites, sites).size();
  const double ids =
      input.size.rows / senders * copies * crossing_pairs * input.size.columns.size();
  const double ids_per_site = input.RowsPerSite() * input.size.columns.size();
  const auto ship = [&](bool compressed) {
    const Packing packing = PackingOf(input.size, compressed, exchange.key || sites.size() > 1);
    const Work sending{.scans = input.RowsPerSite() * (exchange.key ? 3 : 1) + ids_per_site,
                       .lookups = ids_per_site * packing.lookups};
    const Timing sent = Ete::Then(input.timing, ete_.Time(sending, input.sites), input.sites);
    const Shipment shipment = ete_.Between(input.sites, sites, ids * packing.bytes, skew);
    return std::pair(ete_.Arrive(sent, shipment, sites), shipment.bytes);
  };
  constexpr double kLeastIdsToCompress = 1000;
  auto [timing, bytes] = ship(/*compressed=*/false);
  if (compresses_ && ids >= kLeastIdsToCompress) {
    const auto smaller = ship(/*compressed=*/true);
    exchange.compressed = smaller.first.ready < timing.ready;
    if (exchange.compressed) std::tie(timing, bytes) = smaller;
  }

  Relation result = std::move(input);
  const Timing before = std::exchange(result.timing, timing);
  result.sites = sites;
  result.partition = exchange.key && exchange.hot_keys.empty() ? VarSet{*exchange.key} : VarSet{};
  result.skew = skew;
  result.ordered_by.reset();
  if (exchange.key) {
    for (ColumnEstimate& column : result.size.columns) {
      if (column.variable != *exchange.key) column.run = 1;
    }
  }
  result.replicated = !exchange.key && sites.size() > 1;
  result.tree = TreeOf(exchange, {result.tree}, result, result.timing.busy - before.busy);
  result.tree->step.estimate.begin = before.ready;
  result.tree->step.estimate.bytes = bytes;
  return result;
}

Relation PlanBuilder::HashJoin(const JoinSpec& spec, const Relation& left, const Relation& right,
                               Cardinality size, const std::optional<Band>& band) {
  Relation result{.size = std::move(size),
                  .sites = Unite(left.sites, right.sites),
                  .partition = left.partition,
                  .timing = Ete::Wait(left.timing, right.timing),
                  .skew = std::max(left.skew, right.skew),
                  .ordered_by = left.ordered_by};
  // The join may bind a variable in rows that were placed by its being unbound.
  result.partition = result.partition - (right.size.Variables() - left.size.Certain());
  if (spec.kind == JoinKind::kInner) result.partition.Add(right.partition & right.size.Certain());
  result.partition = result.partition & result.size.Variables();

  const VarSet keys = left.size.Certain() & right.size.Certain();
  HashJoinOp join{spec, keys, (left.size.Variables() & right.size.Variables()) - keys};
  if (!keys.empty() || join.nullable_keys.empty()) join.band = band;
  Work work = WorkToJoin(join, {left.size, left.RowsPerSite()}, {right.size, right.RowsPerSite()},
                         {result.size, result.RowsPerSite()});
  // After a join on an unstable key, a slice has to read and sort all rows instead of a few.
  constexpr double kBuildsPerSortedRow = 16;
  if (GivesPairs(spec.kind) && !((keys | join.nullable_keys) & unstable_keys_).empty())
    work.builds += kBuildsPerSortedRow * result.RowsPerSite();
  return Add(std::move(result), work, {left.tree, right.tree}, std::move(join));
}

}  // namespace etesian
