#pragma once

#include "exec/batch.h"
#include "exec/expression/node.h"

namespace etesian::expression {

// Evaluates `node` and all below it a column at a time, as far as ids alone allow. Sets their
// `ids`, which are kUndecided for the rows that need the text of a term.
void RunIdPass(Node& node, const Batch& batch);

}  // namespace etesian::expression
