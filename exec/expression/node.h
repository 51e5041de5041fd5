#pragma once

#include <cstddef>
#include <cstdint>
#include <utility>
#include <vector>

#include "exec/expression/functions/builtin.h"
#include "exec/expression/functions/value.h"
#include "rdf/id.h"
#include "sparql/expression.h"

namespace etesian::expression {

// An id for each row of a batch, or one for all of them.
class IdOperand {
 public:
  IdOperand() = default;
  static IdOperand Each(const Id* ids) { return {ids, SIZE_MAX}; }
  static IdOperand All(const Id* id) { return {id, 0}; }

  Id operator[](size_t row) const { return ids_[row & mask_]; }

 private:
  IdOperand(const Id* ids, size_t mask) : ids_(ids), mask_(mask) {}

  const Id* ids_ = &kUndecided;
  size_t mask_ = 0;
};

// The constants of an IN, or the constant of an "=", as far as ids can stand for them.
struct ConstantSet {
  std::vector<Id> ids;  // Sorted. A term with one of these ids is equal to a constant.
  // Which literals are known to equal no constant if their id is not among those.
  IdKinds decided_kinds = kValueKinds;
  bool decides_all = true;

  // For a long list: the position of each argument by the hash of its value, ascending.
  std::vector<std::pair<uint64_t, uint32_t>> by_hash;
  // One argument of each kind. Whether "=" with an unequal term is an error depends only on that.
  std::vector<uint32_t> kinds;
};

// A compiled expression, with its state for the current batch.
struct Node {
  enum class Kind : uint8_t { kConstant, kColumn, kCall, kLookup };

  Kind kind = Kind::kConstant;
  // False if the value only passes through to the result, so that its id is enough.
  bool needs_text = true;
  bool only_truth = false;  // Whether an error is as good as false.
  size_t column = 0;        // kColumn.

  // kCall and kLookup, which is a kIn or kNotIn among constants.
  const Builtin* builtin = nullptr;
  const Term* term = nullptr;  // See sparql::Function.
  std::vector<Node> arguments;
  ConstantSet constants;  // kLookup.

  // Of the id pass: each row's result, or kUndecided.
  IdOperand ids;
  std::vector<Id> id_buffer;

  // Of the value pass.
  Value value;                      // The constant, or the result for the latest row.
  std::vector<uint32_t> slots;      // By row: where the term of a decided id was resolved to.
  std::vector<uint32_t> undecided;  // The rows for which the arguments are needed.
  std::vector<const Value*> operands;

  sparql::Function function() const { return builtin->function; }
};

}  // namespace etesian::expression
