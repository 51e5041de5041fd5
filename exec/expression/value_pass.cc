#include "exec/expression/value_pass.h"

#include <algorithm>
#include <utility>

namespace etesian::expression {

using sparql::Function;

absl::Status ValuePass::Prepare(Node& root, std::span<const uint32_t> rows, TermResolver* terms) {
  resolved_.Clear();
  Request(root, rows);
  return resolved_.Resolve(terms);
}

void ValuePass::Request(Node& node, std::span<const uint32_t> rows) {
  if (node.kind == Node::Kind::kConstant || rows.empty()) return;
  if (node.kind == Node::Kind::kCall && node.id_buffer.empty()) {  // The id pass decided no row.
    for (Node& argument : node.arguments) Request(argument, rows);
    return;
  }
  node.undecided.clear();
  for (const uint32_t row : rows) {
    const Id id = node.ids[row];
    if (id == kUndecided) {
      node.undecided.push_back(row);
    } else if (node.needs_text && !id.inlined()) {
      if (node.slots.size() <= row) node.slots.resize(rows.back() + 1);
      node.slots[row] = resolved_.Request(id);
    }
  }
  const size_t varying = node.constants.by_hash.empty() ? node.arguments.size() : 1;
  for (Node& argument : std::span(node.arguments).first(varying)) Request(argument, node.undecided);
}

const Value& ValuePass::Evaluate(Node& node, uint32_t row) {
  if (node.kind == Node::Kind::kConstant) return node.value;
  if (const Id id = node.ids[row]; id != kUndecided) {
    if (node.needs_text && !id.inlined()) return resolved_[node.slots[row]];
    return node.value = Value::FromId(id);
  }
  if (node.builtin->apply == nullptr) return Form(node, row);
  return node.value = Apply(node, row);
}

const Value& ValuePass::Form(Node& node, uint32_t row) {
  switch (node.function()) {
    case Function::kOr:
    case Function::kAnd:
      return node.value = Connective(node, row, node.function() == Function::kOr);
    case Function::kIn:
    case Function::kNotIn:
      return node.value = In(node, row, node.function() == Function::kIn);
    case Function::kBound:
      return node.value = Value::Boolean(!Evaluate(node.arguments[0], row).error());
    case Function::kIf:
      if (const std::optional<bool> truth = Truth(Evaluate(node.arguments[0], row))) {
        return Evaluate(node.arguments[*truth ? 1 : 2], row);
      }
      break;
    default:  // COALESCE.
      for (Node& argument : node.arguments) {
        if (const Value& value = Evaluate(argument, row); !value.error()) return value;
      }
  }
  return node.value = Value::Error();
}

// One argument that equals `winner` decides, whatever errors the others give.
Value ValuePass::Connective(Node& node, uint32_t row, bool winner) {
  bool error = false;
  for (Node& argument : node.arguments) {
    const std::optional<bool> truth = Truth(Evaluate(argument, row));
    if (truth == winner) return Value::Boolean(winner);
    error = error || !truth;
  }
  return error ? Value::Error() : Value::Boolean(!winner);
}

// `found` is the result when the first argument equals another.
Value ValuePass::In(Node& node, uint32_t row, bool found) {
  const Value& sought = Evaluate(node.arguments[0], row);
  bool error = false;
  const auto is_equal = [&](size_t position) {
    const std::optional<bool> equal = Equal(sought, Evaluate(node.arguments[position], row));
    error = error || !equal;
    return equal == true;
  };
  const auto& by_hash = node.constants.by_hash;
  // A date is in doubt against one that is near it, if only one of them has a zone.
  const bool may_be_in_doubt =
      sought.time() != nullptr && !sought.time()->has_time() && !(found && node.only_truth);
  if (by_hash.empty() || may_be_in_doubt) {
    for (size_t position = 1; position < node.arguments.size(); ++position) {
      if (is_equal(position)) return Value::Boolean(found);
    }
  } else {
    Value spelt = sought;
    if (!sought.literal()) spelt.term = sought.Spelt(&workspace_->arena);
    const uint64_t hash = HashByValue(spelt);
    for (auto entry = std::ranges::lower_bound(by_hash, std::pair(hash, uint32_t{0}));
         entry != by_hash.end() && entry->first == hash; ++entry) {
      if (is_equal(entry->second)) return Value::Boolean(found);
    }
    for (const uint32_t position : node.constants.kinds) is_equal(position);
  }
  return error ? Value::Error() : Value::Boolean(!found);
}

Value ValuePass::Apply(Node& node, uint32_t row) {
  node.operands.resize(node.arguments.size());
  for (size_t i = 0; i < node.arguments.size(); ++i) {
    node.operands[i] = &Evaluate(node.arguments[i], row);
    if (node.operands[i]->error()) return Value::Error();
  }
  if (workspace_->stop.stopped()) return Value::Error();
  return node.builtin->apply(Call(*node.term, node.operands, workspace_));
}

}  // namespace etesian::expression
