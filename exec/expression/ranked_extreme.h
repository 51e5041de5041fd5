#pragma once

#include <memory>

#include "exec/expression/accumulator.h"
#include "exec/expression/evaluator.h"

namespace etesian {

// MIN or MAX by the ranks of text. `by_value` is the same aggregate, and gets the terms that have
// none. `context` outlives the result.
std::unique_ptr<Accumulator> MakeRankedExtreme(bool maximum, std::unique_ptr<Accumulator> by_value,
                                               const ExpressionContext& context);

}  // namespace etesian
