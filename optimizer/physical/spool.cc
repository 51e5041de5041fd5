#include "optimizer/physical/spool.h"

#include <utility>
#include <vector>

namespace etesian {

Spool PlanSpool(PlanBuilder& builder, const SpoolOp& operation, Relation* rows) {
  Spool spool{.size = {.rows = rows->size.rows}};
  for (uint32_t position = 0; position < operation.variables.size(); ++position) {
    const Var variable = operation.variables[position];
    const ColumnEstimate* found = rows->size.Find(variable);
    ColumnEstimate column = found != nullptr ? *found : ColumnEstimate{.certain = false};
    column.variable = Var{position};
    column.listed = nullptr;
    spool.size.Set(column);
    if (rows->partition.Contains(variable)) spool.partition.Add(column.variable);
  }
  if (rows->empty) return spool;
  if (rows->OnMaster()) *rows = builder.Gather(*rows, builder.all_shards()[0]);
  spool.sites = rows->sites;
  Cardinality counts{.rows = static_cast<double>(rows->sites.size())};
  counts.Set({operation.count});
  const Work work{.scans = rows->RowsPerSite() * operation.variables.size()};
  rows->partition = {};
  *rows = builder.AddOver(*rows, std::move(counts), work, operation);
  return spool;
}

Relation PlanSpoolScan(PlanBuilder& builder, const Spool& spool,
                       const std::vector<Var>& variables) {
  Relation rows{.size = {.rows = spool.size.rows}, .sites = spool.sites};
  for (ColumnEstimate column : spool.size.columns) {
    const Var renamed = variables[static_cast<size_t>(column.variable)];
    if (spool.partition.Contains(column.variable)) rows.partition.Add(renamed);
    column.variable = renamed;
    rows.size.Set(column);
  }
  if (spool.sites.empty()) return builder.Empty(rows.size);
  rows.timing = builder.ete().Start(rows.sites);
  const Work work{.scans = rows.RowsPerSite() / 2};
  return builder.Add(std::move(rows), work, {},
                     SpoolScanOp{.variables = variables, .query = spool.query});
}

}  // namespace etesian
