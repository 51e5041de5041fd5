#include "optimizer/physical/modifiers.h"

#include <algorithm>
#include <limits>
#include <optional>
#include <utility>
#include <vector>

#include "absl/functional/function_ref.h"
#include "optimizer/cost/work.h"
#include "optimizer/physical/key_scans.h"
#include "optimizer/physical/value_scans.h"

namespace etesian {
namespace {

using sparql::AggregateFunction;

// Whether rows that agree on `keys` are on one site already.
bool AreTogether(const Relation& input, const VarSet& keys) {
  return input.sites.size() == 1 || !(input.partition & keys).empty();
}

// When the rows are where they are wanted.
Duration Arrival(PlanBuilder& builder, const Relation& rows, bool for_master) {
  return for_master ? builder.Gather(rows, kMasterSite, /*final_result=*/true).timing.ready
                    : rows.timing.ready;
}

Relation Quicker(PlanBuilder& builder, Relation a, Relation b, bool for_master) {
  return Arrival(builder, a, for_master) <= Arrival(builder, b, for_master) ? std::move(a)
                                                                            : std::move(b);
}

// The master if it wants the rows, and otherwise the one of their sites that has them all first.
Relation GatherOnOneSite(PlanBuilder& builder, Relation input, bool for_master, bool final_result) {
  if (for_master) return builder.Gather(std::move(input), kMasterSite, final_result);
  const double bytes = input.size.rows * input.size.columns.size() * kPackedBytes;
  const Work work{.builds = input.size.rows};
  const ShardId site = *std::ranges::min_element(input.sites, {}, [&](ShardId candidate) {
    const Ete& ete = builder.ete();
    const ShardSet to = {candidate};
    return ete.Arrive(input.timing, ete.Between(input.sites, to, bytes), to).ready +
           ete.Time(work, to);
  });
  return builder.Gather(std::move(input), site);
}

// Brings the rows that agree on `keys` together and adds `last_step`: on one site, or by key on
// all.
Relation BringTogether(PlanBuilder& builder, Relation input, const VarSet& keys, bool for_master,
                       bool final_result, absl::FunctionRef<Relation(Relation)> last_step) {
  if (AreTogether(input, keys)) return last_step(std::move(input));
  const ColumnEstimate* widest = nullptr;
  for (const ColumnEstimate& column : input.size.columns) {
    if (!keys.Contains(column.variable) || builder.unstable_keys().Contains(column.variable))
      continue;
    if (widest == nullptr || column.domain > widest->domain) widest = &column;
  }
  if (widest == nullptr)
    return last_step(GatherOnOneSite(builder, std::move(input), for_master, final_result));
  Relation spread = last_step(builder.Partition(input, widest->variable, builder.all_shards()));
  // Joins are yet to come, and they are better off with rows that are placed by a key.
  if (!for_master) return spread;
  return Quicker(builder, last_step(builder.Gather(std::move(input), kMasterSite, final_result)),
                 std::move(spread), for_master);
}

// The size of a step that leaves one row for each value of `keys`, overall or on each site.
Cardinality Collapsed(const Relation& input, const VarSet& keys, bool on_each_site) {
  Cardinality size = input.size;
  size.rows = std::min(size.rows, size.Distinct(keys) * (on_each_site ? input.sites.size() : 1));
  size.Project(keys);
  for (ColumnEstimate& column : size.columns) {
    column.top_share = column.collision = 0;
    column.run = 1;
  }
  return size;
}

Relation AddAggregate(PlanBuilder& builder, Relation input, const AggregateOp& aggregate) {
  Cardinality size =
      Collapsed(input, aggregate.keys, aggregate.partial && !AreTogether(input, aggregate.keys));
  if (aggregate.keys.empty() && !aggregate.partial) {
    size.rows = 1;
    input.empty = false;
  }
  for (const AggregateCall& call : aggregate.calls) {
    size.Set({.variable = call.result,
              .certain = call.function == AggregateFunction::kCount,
              .domain = std::max(1.0, size.rows),
              .kind = KindOfResult(call, input.size)});
  }
  input.partition = input.partition & aggregate.keys;
  const Work work =
      WorkToAggregate(aggregate, input.size, input.RowsPerSite(), size.rows / input.sites.size());
  return builder.AddOver(std::move(input), std::move(size), work, aggregate);
}

Relation OnlyFirst(PlanBuilder& builder, Relation rows, const SortKey& key, uint64_t limit) {
  return OnlyExtremes(builder, std::move(rows), key.variable, key.descending ? 0 : limit,
                      key.descending ? limit : 0);
}

// `input`, less what an aggregate that takes only MIN and MAX of one variable cannot need.
Relation OnlyForExtremes(PlanBuilder& builder, Relation input, const AggregateOp& aggregate) {
  const std::vector<AggregateCall>& calls = aggregate.calls;
  const auto count = [&](AggregateFunction function) -> uint64_t {
    return std::ranges::count_if(calls, [&](const AggregateCall& call) {
      return call.function == function && call.argument == calls[0].argument;
    });
  };
  const uint64_t lowest = count(AggregateFunction::kMin);
  const uint64_t highest = count(AggregateFunction::kMax);
  if (!aggregate.keys.empty() || calls.empty() || lowest + highest < calls.size()) return input;
  return OnlyExtremes(builder, std::move(input), *calls[0].argument, lowest, highest);
}

}  // namespace

Relation PlanDistinct(PlanBuilder& builder, Relation input, bool for_master, bool for_slice) {
  if (input.empty) return input;
  const VarSet keys = input.size.Variables();
  const auto add = [&](Relation rows, bool partial) {
    Cardinality size = Collapsed(rows, keys, partial);
    const double kept = size.rows / rows.sites.size();
    const double misses = CacheMissFactor(kept);
    const Work work{.builds = kept * misses, .probes = rows.RowsPerSite() * misses};
    return builder.AddOver(std::move(rows), std::move(size), work, DistinctOp{keys, partial});
  };
  const auto last_step = [&](Relation rows) { return add(std::move(rows), /*partial=*/false); };
  std::optional<Relation> by_index = DistinctByIndex(builder, input);
  if (!by_index) input = FewerByIndex(builder, std::move(input));
  if (AreTogether(input, keys))
    return by_index ? *std::move(by_index) : last_step(std::move(input));
  input = by_index ? *std::move(by_index) : add(std::move(input), /*partial=*/true);
  return for_slice ? last_step(GatherOnOneSite(builder, std::move(input), for_master,
                                               /*final_result=*/true))
                   : BringTogether(builder, std::move(input), keys, for_master,
                                   /*final_result=*/true, last_step);
}

Relation PlanAggregate(PlanBuilder& builder, Relation input, AggregateOp aggregate,
                       bool for_master) {
  input = OnlyForExtremes(builder, std::move(input), aggregate);
  std::vector<AggregateCall>& calls = aggregate.calls;
  for (AggregateCall& call : calls) {
    if (call.function == AggregateFunction::kCount && call.argument &&
        input.size.IsCertain(*call.argument))
      call.argument.reset();
  }
  // If every call takes the same distinct values, repeats can go first, on all sites at once.
  if (!calls.empty() && std::ranges::all_of(calls, [&](const AggregateCall& call) {
        return call.distinct_on && call.distinct_on == calls[0].distinct_on;
      })) {
    input = PlanDistinct(builder,
                         builder.Project(std::move(input), aggregate.keys | *calls[0].distinct_on),
                         /*for_master=*/false);
    for (AggregateCall& call : calls) call.distinct_on.reset();
  }

  const auto finish = [&](Relation rows) {
    return BringTogether(
        builder, std::move(rows), aggregate.keys, for_master, /*final_result=*/false,
        [&](Relation together) { return AddAggregate(builder, std::move(together), aggregate); });
  };
  // Values cannot be put in order once some of them have been joined. Nor does joining them twice
  // pay unless that saves shipping them.
  if (Concatenates(aggregate) &&
      (aggregate.stable || (input.sites.size() > 1 && AreTogether(input, aggregate.keys))))
    return finish(std::move(input));

  std::optional<Relation> counted;
  if (aggregate.keys.size() == 1 && calls.size() == 1 && !calls[0].argument &&
      !calls[0].distinct_on)
    counted = CountedByIndex(builder, input, *aggregate.keys.begin(), calls[0].result);
  if (counted && AreTogether(*counted, aggregate.keys)) return *std::move(counted);

  // The partial step keeps apart whatever a DISTINCT call has yet to see. The final step aggregates
  // the partial results of the others once more.
  AggregateOp partial{.keys = aggregate.keys, .partial = true, .stable = aggregate.stable};
  VarSet counts;
  for (AggregateCall& call : calls) {
    if (call.function == AggregateFunction::kCount) counts.Add(call.result);
    if (call.distinct_on) {
      partial.keys.Add(*call.distinct_on);
      continue;
    }
    partial.calls.push_back(call);
    call.argument = call.result;
    if (call.function == AggregateFunction::kCount) call.function = AggregateFunction::kSum;
  }
  input = finish(counted ? *std::move(counted) : AddAggregate(builder, std::move(input), partial));
  for (ColumnEstimate& column : input.size.columns)
    column.certain |= counts.Contains(column.variable);
  return input;
}

Relation PlanSort(PlanBuilder& builder, Relation input, SortOp sort, bool for_master) {
  if (input.empty) return input;
  if (sort.limit && !sort.keys.empty())
    input = OnlyFirst(builder, std::move(input), sort.keys[0], *sort.limit);
  const auto add = [&](Relation rows, bool partial) {
    Cardinality size = rows.size;
    if (sort.limit)
      size.rows = std::clamp<double>(static_cast<double>(*sort.limit) * rows.sites.size(), 1,
                                     std::max(1.0, size.rows));
    const Work work = WorkToSort(sort, rows.size, rows.RowsPerSite());
    sort.partial = partial;
    return builder.AddOver(std::move(rows), std::move(size), work, sort);
  };
  const auto finish = [&](Relation rows) {
    return add(GatherOnOneSite(builder, std::move(rows), for_master, /*final_result=*/true),
               /*partial=*/false);
  };
  if (input.OnMaster() || (!sort.limit && !for_master)) return finish(std::move(input));
  if (!sort.limit) {
    Relation gathered = finish(input);
    const bool remote = builder.ete().remote();
    if (!remote && input.sites.size() == 1) return gathered;
    // The master's memory and cores are shared by all queries, and do not grow with the cluster.
    constexpr double kMostRowsSortedOnMaster = 1 << 15;
    const bool is_large = remote && input.size.rows > kMostRowsSortedOnMaster;
    Relation runs = add(std::move(input), /*partial=*/false);
    sort.merges = true;
    Relation merged = finish(std::move(runs));
    return is_large ? merged : Quicker(builder, std::move(gathered), std::move(merged), for_master);
  }
  Relation cut_first = finish(add(input, /*partial=*/true));
  // The cut guards against an estimate that is too low, so a short limit always gets it.
  constexpr uint64_t kShortLimit = 1000;
  if (*sort.limit <= kShortLimit) return cut_first;
  return Quicker(builder, std::move(cut_first), finish(std::move(input)), for_master);
}

Relation PlanTopKWithTies(PlanBuilder& builder, Relation input, std::vector<SortKey> keys,
                          uint64_t limit) {
  if (!keys.empty()) input = OnlyFirst(builder, std::move(input), keys[0], limit);
  VarSet variables;
  for (const SortKey& key : keys) variables.Add(key.variable);
  Cardinality size = input.size;
  const double ties = size.rows / std::max(1.0, size.Distinct(variables));
  size.rows = std::min(size.rows, static_cast<double>(limit) * input.sites.size() + ties);
  SortOp sort{std::move(keys), limit, /*partial=*/true, /*keeps_ties=*/true};
  const Work work = WorkToSort(sort, input.size, input.RowsPerSite());
  return builder.AddOver(std::move(input), std::move(size), work, std::move(sort));
}

std::optional<uint64_t> RowsRead(const SliceOp& slice) {
  if (!slice.limit || !slice.per.empty() ||
      *slice.limit > std::numeric_limits<uint64_t>::max() - slice.offset) {
    return std::nullopt;
  }
  return slice.offset + *slice.limit;
}

Relation PlanSlice(PlanBuilder& builder, Relation input, const SliceOp& slice, bool for_master) {
  if (input.empty || slice.limit == 0) return builder.Empty(input.size);
  const auto add = [&](const SliceOp& operation) {
    Cardinality size = input.size;
    if (operation.limit)
      size.rows = std::min(size.rows, static_cast<double>(*operation.limit) * input.sites.size() *
                                          size.Distinct(slice.per));
    input = builder.AddOver(input, std::move(size), {}, operation);
  };
  if (input.sites.size() > 1) {
    if (const std::optional<uint64_t> rows = RowsRead(slice)) add({.limit = rows, .partial = true});
    input = GatherOnOneSite(builder, std::move(input), for_master, /*final_result=*/true);
  }
  add(slice);
  return input;
}

}  // namespace etesian
