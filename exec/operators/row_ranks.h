#pragma once

#include <cstdint>
#include <vector>

#include "exec/operators/operator.h"
#include "index/term_ranks.h"

namespace etesian {

// For each row, a number that orders it as the key of its term in one column does.
absl::StatusOr<std::vector<uint64_t>> RankRows(const Batch& rows, int column, AppendKey append_key,
                                               RanksWanted wanted, const SiteContext& context);

}  // namespace etesian
