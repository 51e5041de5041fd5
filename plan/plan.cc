#include "plan/plan.h"

#include <algorithm>
#include <variant>

namespace etesian {

double Plan::BytesHeld() const {
  // A table or a sort takes about three times its rows.
  constexpr double kOverhead = 3;
  constexpr double kMostRowsInExchange = 1 << 17;
  const auto bytes_of = [](const Step& step, double rows) {
    return rows * std::max<size_t>(1, step.columns.size()) * sizeof(Id);
  };
  double bytes = 0;
  for (const Step& step : steps) {
    const Operation& operation = step.operation;
    const auto* sort = std::get_if<SortOp>(&operation);
    if (IsOneOf<ExchangeOp>(operation) || (sort != nullptr && sort->merges)) {
      bytes += bytes_of(step, std::min(kMostRowsInExchange, step.estimate.rows));
    } else if (IsOneOf<SortOp, AggregateOp, DistinctOp, MaterializeOp, FrontierOp>(operation)) {
      bytes += kOverhead * bytes_of(step, step.estimate.rows);
    } else if (IsOneOf<HashJoinOp, ClosureOp, PruneOp, SpoolOp>(operation)) {
      const Step& held = steps[step.inputs.back()];
      bytes += kOverhead * bytes_of(held, held.estimate.rows);
    }
  }
  return bytes;
}

}  // namespace etesian
