#include "optimizer/kept.h"

#include <utility>
#include <vector>

namespace etesian {

KeptResult Keep(PlanBuilder& builder, const KeepOp& keep, Relation* rows) {
  KeptResult kept{.size = {.rows = rows->size.rows}};
  for (uint32_t position = 0; position < keep.variables.size(); ++position) {
    const Var variable = keep.variables[position];
    const ColumnEstimate* found = rows->size.Find(variable);
    ColumnEstimate column = found != nullptr ? *found : ColumnEstimate{.certain = false};
    column.variable = Var{position};
    kept.size.Set(column);
    if (rows->partition.Contains(variable)) kept.partition.Add(column.variable);
  }
  if (rows->empty) return kept;
  if (rows->OnMaster()) *rows = builder.Gather(*rows, builder.all_shards()[0]);
  kept.sites = rows->sites;
  Cardinality counts{.rows = static_cast<double>(rows->sites.size())};
  counts.Set({keep.count});
  const Work work{.scans = rows->RowsPerSite() * keep.variables.size()};
  rows->partition = {};
  *rows = builder.AddOver(*rows, std::move(counts), work, [&] { return keep; });
  return kept;
}

Relation Recall(PlanBuilder& builder, const KeptResult& kept, const std::vector<Var>& variables) {
  Relation rows{.size = {.rows = kept.size.rows}, .sites = kept.sites};
  for (ColumnEstimate column : kept.size.columns) {
    const Var renamed = variables[static_cast<size_t>(column.variable)];
    if (kept.partition.Contains(column.variable)) rows.partition.Add(renamed);
    column.variable = renamed;
    rows.size.Set(column);
  }
  if (kept.sites.empty()) return builder.Empty(rows.size);
  rows.timing = builder.ete().Start(rows.sites);
  const Work work{.scans = rows.RowsPerSite() / 2};
  return builder.Add(std::move(rows), work, {}, [&] { return RecallOp{kept.query, variables}; });
}

}  // namespace etesian
