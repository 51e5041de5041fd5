#pragma once

#include <string>
#include <vector>

#include "exec/operators/operator.h"

namespace etesian {

// An AppendKey that only the same term has.
void AppendSpelling(const TermView& term, std::string* key);

// Gives the first `sort.limit` rows of one or more runs that are each in order, and have the
// columns `from`. Rows that tie come in the order of their runs. Unless a run waits, all batches
// but the last are full.
OperatorPtr MakeMerge(const SortOp& sort, std::vector<OperatorPtr> runs, Columns from, Columns to,
                      size_t batch_rows, const SiteContext& context);

}  // namespace etesian
