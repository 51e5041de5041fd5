#pragma once

#include <cstdint>
#include <optional>
#include <span>

#include "absl/status/statusor.h"
#include "exec/expression/evaluator.h"
#include "exec/expression/node.h"
#include "rdf/text_arena.h"

namespace etesian::expression {

enum class Purpose : uint8_t {
  kCondition,  // The caller reads only whether the effective boolean value is true.
  kValue,
};

struct Compiled {
  Node root;
  Purpose purpose = Purpose::kValue;
  TextArena constants;  // The text of folded constants.
  // The column on which alone the result depends, if there is one.
  std::optional<size_t> only_column;
  bool only_form = false;  // Whether it depends only on the form of that column's term.
};

// Folds constants, and interns in one call those whose ids can spare a Resolve.
absl::StatusOr<Compiled> Compile(const sparql::Expression& expression, std::span<const Var> columns,
                                 Purpose purpose, const ExpressionContext& context);

}  // namespace etesian::expression
