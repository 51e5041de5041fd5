#include "optimizer/planner/node_planner.h"

#include <algorithm>
#include <variant>

#include "optimizer/physical/modifiers.h"
#include "optimizer/physical/stable_order.h"

namespace etesian {

NodePlanner::NodePlanner(const PlanningContext& context, std::span<const SnapshotFacts> sources,
                         std::vector<sparql::VariableInfo>* variables)
    : context_(context),
      sources_(sources),
      estimator_(context.sampler),
      builder_(context.costs, estimator_, variables, context.stop,
               /*compresses=*/IsUnrestricted(context.planner),
               {logical::IsOn("key-scan", context.switched_off),
                logical::IsOn("exists-join", context.switched_off),
                logical::IsOn("range-scan", context.switched_off)}),
      distributions_(builder_, context.planner, context.explains) {}

Relation NodePlanner::Plan(const Node& node, RequiredProperties required) {
  required.columns = required.columns & node.possible;
  if (required.bindings != nullptr && (required.bindings->Restricted() & node.possible).empty())
    required.bindings = nullptr;
  if (required.bindings != nullptr || required.for_master || required.ordered ||
      required.first_rows || !required.grouped_by.empty())
    return PlanAnew(node, required);

  const uint32_t domain = node.has_domain_scan && !domains_.empty() ? domains_.back().serial : 0;
  const MemoKey key(&node, domain, may_stop_early_, paging_.stable, paging_.streams);
  for (const auto& [columns, result] : memo_[key]) {
    if (columns == required.columns) return result;
  }
  // What is planned only once is worth a full search.
  const int depth = distributions_.sideways_depth();
  if (domain == 0) distributions_.ExchangeSidewaysDepth(0);
  Relation result = PlanAnew(node, required);
  distributions_.ExchangeSidewaysDepth(depth);
  memo_[key].emplace_back(required.columns, result);
  return result;
}

Relation NodePlanner::PlanAnew(const Node& node, Required required) {
  if (builder_.stopped()) return EmptyResultOf(node);
  const bool outer = std::exchange(may_stop_early_, logical::MayStopEarly(node, may_stop_early_));
  Relation result =
      std::visit([&](const auto& operation) { return PlanOperation(operation, node, required); },
                 node.operation);
  may_stop_early_ = outer;
  if (builder_.stopped()) return EmptyResultOf(node);
  return builder_.Project(std::move(result), required.columns);
}

Relation NodePlanner::EmptyResultOf(const Node& node) {
  Cardinality size;
  for (const Var variable : node.possible) size.columns.push_back({variable});
  return builder_.Empty(size);
}

Relation NodePlanner::PlanOperation(const logical::Choice&, const Node& node, Required required) {
  Relation rewritten = Plan(*node.inputs[1], required);
  if (distributions_.sideways_depth() <= 1) {
    Relation original = Plan(*node.inputs[0], required);
    // A limit may end the original early, and the rewritten plan has to finish its parts first.
    const double gain = may_stop_early_ ? 20 : 1.5;
    const Duration queue = std::min(original.timing.queue, rewritten.timing.queue);
    if (original.timing.ready - queue <= gain * (rewritten.timing.ready - queue)) return original;
  }
  rewritten = builder_.AddTaking(rewritten, {}, {rewritten.tree}, ProjectOp{});
  rewritten.tree->choice = &node;
  return rewritten;
}

Relation NodePlanner::PlanOperation(const UnionOp&, const Node& node, Required required) {
  std::vector<Relation> branches;
  branches.reserve(node.inputs.size());
  for (const logical::NodePtr& input : node.inputs) {
    branches.push_back(Plan(*input, {required.columns & input->possible, required.bindings}));
  }
  return builder_.Union(branches);
}

Relation NodePlanner::PlanOperation(const ExtendOp& extend, const Node& node,
                                    RequiredProperties required) {
  SidewaysBindings bindings =
      required.bindings != nullptr ? *required.bindings : SidewaysBindings{};
  std::vector<sparql::Assignment> wanted;
  for (auto assignment = extend.assignments.rbegin(); assignment != extend.assignments.rend();
       ++assignment) {
    const sparql::Expression& value = assignment->expression;
    // A binding of a copy also restricts its original. No other assigned variable exists below.
    const bool passes = value.kind == sparql::Expression::Kind::kVariable &&
                        std::ranges::none_of(bindings.columns, [&](const auto& column) {
                          return column.first == value.variable || column.second == value.variable;
                        });
    for (auto& [column, restricted] : bindings.columns) {
      if (passes && restricted == assignment->variable) restricted = value.variable;
    }
    std::erase_if(bindings.columns,
                  [&](const auto& column) { return column.second == assignment->variable; });
    if (!required.columns.Contains(assignment->variable)) continue;
    wanted.insert(wanted.begin(), *assignment);
    required.columns = (required.columns - VarSet{assignment->variable}) | VariablesOf(value);
  }
  // The sort keys that exist already may rule out most rows before anything is computed for them.
  const auto is_assigned = [&](const SortKey& key) {
    return std::ranges::count(extend.assignments, key.variable, &sparql::Assignment::variable) > 0;
  };
  const std::vector<SortKey> known(required.first_by.begin(),
                                   std::ranges::find_if(required.first_by, is_assigned));
  const bool computes = std::ranges::any_of(wanted, [](const auto& assignment) {
    return assignment.expression.kind == sparql::Expression::Kind::kCall;
  });
  Relation input =
      Plan(*node.inputs[0], {required.columns, required.bindings != nullptr ? &bindings : nullptr,
                             required.for_master, required.ordered});
  if (computes && !known.empty() && !input.empty)
    input = PlanTopKWithTies(builder_, std::move(input), known, *required.first_rows);
  return wanted.empty() ? input : builder_.Extend(std::move(input), wanted);
}

Relation NodePlanner::PlanOperation(const ValuesOp& values, const Node& node, Required required) {
  // What is joined to a long list, such as that of all graphs, may be looked up by what is left.
  constexpr size_t kLongList = 64;
  const SidewaysBindings bindings = required.BindingsOf(node.certain);
  Relation rows = builder_.Values(values);
  if (bindings.columns.empty() || values.rows < kLongList) return rows;
  return distributions_.Join({}, rows, {DistinctBindings(builder_, bindings)});
}

Relation NodePlanner::PlanOperation(const ProjectOp&, const Node& node,
                                    RequiredProperties required) {
  const SidewaysBindings bindings = required.BindingsOf(node.possible);
  if (required.bindings != nullptr) required.bindings = &bindings;
  required.columns = required.columns & node.possible;
  return Plan(*node.inputs[0], required);
}

Relation NodePlanner::PlanOperation(const DistinctOp& distinct, const Node& node,
                                    Required required) {
  return PlanDistinct(builder_,
                      Plan(*node.inputs[0], {.columns = distinct.keys,
                                             .bindings = required.bindings,
                                             .for_master = required.for_master,
                                             .ordered = required.ordered,
                                             .grouped_by = distinct.keys}),
                      required.for_master, /*for_slice=*/paging_.streams && required.ordered);
}

Relation NodePlanner::PlanOperation(AggregateOp aggregate, const Node& node, Required required) {
  // Sideways bindings may drop some rows of a group whose key is unbound, and keep others.
  const SidewaysBindings bindings = required.BindingsOf(aggregate.keys & node.certain);
  // SPARQL promises no order, but people sort a subquery to get their GROUP_CONCAT in order.
  const bool ordered = Concatenates(aggregate);
  aggregate.stable = paging_.stable && !(ordered && IsSorted(*node.inputs[0]));
  for (AggregateCall& call : aggregate.calls) {
    // Which computed term has the least id varies.
    if (aggregate.stable && call.function == sparql::AggregateFunction::kSample &&
        paging_.computed.Contains(*call.argument))
      call.function = sparql::AggregateFunction::kMin;
  }
  const bool distinct = !aggregate.calls.empty() && aggregate.calls[0].distinct_on;
  const RequiredProperties below{
      .columns = VariablesOf(aggregate),
      .bindings = required.bindings != nullptr ? &bindings : nullptr,
      .ordered = ordered,
      .grouped_by = distinct ? aggregate.keys | *aggregate.calls[0].distinct_on : aggregate.keys};
  Relation groups =
      PlanAggregate(builder_, Unstreamed([&] { return Plan(*node.inputs[0], below); }),
                    std::move(aggregate), required.for_master);
  const bool sorts = paging_.streams && (groups.partition & paging_.computed).empty();
  return sorts ? SortOnEachSite(builder_, std::move(groups)) : groups;
}

Relation NodePlanner::PlanOperation(SortOp sort, const Node& node, Required required) {
  if (!required.ordered) return Plan(*node.inputs[0], required);
  VarSet columns = required.columns;
  for (const SortKey& key : sort.keys) columns.Add(key.variable);
  sort.limit = required.first_rows;
  if (paging_.stable) sort.tie_breakers = required.columns;
  RequiredProperties below{.columns = columns, .for_master = required.for_master};
  if (sort.limit && std::holds_alternative<ExtendOp>(node.inputs[0]->operation)) {
    below.first_rows = sort.limit;
    below.first_by = sort.keys;
  }
  Relation input = Unstreamed([&] { return Plan(*node.inputs[0], below); });
  return PlanSort(builder_, std::move(input), std::move(sort), required.for_master);
}

Relation NodePlanner::PlanOperation(const SpoolScanOp& spool_scan, const Node&, Required) {
  return PlanSpoolScan(builder_, context_.spools[spool_scan.spool], spool_scan.variables);
}

Relation NodePlanner::PlanOperation(const SliceOp& slice, const Node& node, Required required) {
  const RequiredProperties below{(required.columns & node.possible) | slice.per, nullptr,
                                 required.for_master,
                                 /*ordered=*/true, RowsRead(slice)};
  // Rows that nothing tells apart, as those of an ASK, need no order.
  if (!paging_.stable && below.columns == slice.per)
    return PlanSlice(builder_, Plan(*node.inputs[0], below), slice, required.for_master);

  const Paging outer = std::exchange(
      paging_,
      {.stable = true, .streams = SlicesStream(node), .computed = ComputedVariables(node)});
  const Ete outer_ete = builder_.ete();
  VarSet outer_keys = builder_.ExchangeUnstableKeys(paging_.streams ? paging_.computed : VarSet{});
  if (paging_.streams) {
    if (!fixed_costs_) fixed_costs_ = FixedCosts(builder_.all_shards().size());
    builder_.set_ete(Ete(*fixed_costs_));
  }
  Relation rows = Plan(*node.inputs[0], below);
  const bool streams = paging_.streams &&
                       CanBeStable(*rows.tree, paging_.computed | builder_.computed_temporaries());
  if (!streams && !IsSorted(node)) {
    rows =
        PlanSort(builder_, std::move(rows),
                 {.limit = below.first_rows, .tie_breakers = below.columns}, required.for_master);
  }
  rows = PlanSlice(builder_, std::move(rows), slice, required.for_master);
  rows.tree->step.stable = streams;
  builder_.set_ete(outer_ete);
  builder_.ExchangeUnstableKeys(std::move(outer_keys));
  paging_ = outer;
  return rows;
}

Relation NodePlanner::PlanOperation(ServiceOp service, const Node& node, Required required) {
  constexpr double kAssumedRows = 1000;
  VarSet wanted = service.keys;
  if (const std::optional<Var> endpoint = service.endpoint.variable) {
    wanted = wanted - VarSet{*endpoint};
    if (required.BindingsOf({*endpoint}).Certain().Contains(*endpoint)) wanted.Add(*endpoint);
  }
  const SidewaysBindings bindings = required.BindingsOf(wanted);
  Relation result{.size = {.rows = kAssumedRows}, .sites = {kMasterSite}};
  for (const Var variable : node.possible)
    result.size.Set({variable, node.certain.Contains(variable), kAssumedRows});
  PlanBuilder::Inputs inputs;
  if (!bindings.columns.empty()) {
    const Relation keys = builder_.Gather(DistinctBindings(builder_, bindings), kMasterSite);
    result.timing = keys.timing;
    inputs.push_back(keys.tree);
  }
  service.keys = service.keys & bindings.Restricted();
  return builder_.Add(std::move(result), {.builds = kAssumedRows}, std::move(inputs),
                      std::move(service));
}

}  // namespace etesian
