// The operators of section 17.3, the functional forms of 17.4.1 and the numeric functions
// of 17.4.4.

#include <optional>
#include <span>
#include <string>
#include <variant>

#include "exec/expression/functions/builtin.h"

namespace etesian::expression {
namespace {

using sparql::Function;
using xsd::Arithmetic;
using xsd::Rounding;

Value Negation(std::optional<bool> truth) {
  return truth ? Value::Boolean(!*truth) : Value::Error();
}

Value Not(const Call& call) { return Negation(Truth(call[0])); }
Value Equals(const Call& call) { return Value::Boolean(Equal(call[0], call[1])); }
Value NotEquals(const Call& call) { return Negation(Equal(call[0], call[1])); }

template <bool (*kHolds)(std::partial_ordering)>
Value Comparison(const Call& call) {
  const std::optional<std::partial_ordering> order = Order(call[0], call[1]);
  return order ? Value::Boolean(kHolds(*order)) : Value::Error();
}

constexpr bool Less(std::partial_ordering order) { return std::is_lt(order); }
constexpr bool LessOrEqual(std::partial_ordering order) { return std::is_lteq(order); }
constexpr bool Greater(std::partial_ordering order) { return std::is_gt(order); }
constexpr bool GreaterOrEqual(std::partial_ordering order) { return std::is_gteq(order); }

template <Arithmetic kOperation>
Value Binary(const Call& call) {
  if (call[0].number() == nullptr || call[1].number() == nullptr) return Value::Error();
  return Value::Number(call[0].number()->Apply(kOperation, *call[1].number()));
}

Value Plus(const Call& call) {
  return call[0].number() != nullptr ? Value::Number(*call[0].number()) : Value::Error();
}

Value Minus(const Call& call) {
  return call[0].number() != nullptr ? Value::Number(call[0].number()->Negated()) : Value::Error();
}

Value Abs(const Call& call) {
  return call[0].number() != nullptr ? Value::Number(call[0].number()->Absolute()) : Value::Error();
}

template <Rounding kRounding>
Value Round(const Call& call) {
  if (call[0].number() == nullptr) return Value::Error();
  Value result = Value::Number(call[0].number()->Rounded(kRounding));
  if (result.term.datatype == vocabulary::kXsdDecimal) {
    // The specification spells these without a point.
    std::string& text = call.Buffer();
    result.number()->AppendPlain(&text);
    result.term.text = call.CopyToArena(text);
    result.id = kUndecided;
  }
  return result;
}

Value JoinKey(const Call& call) {
  return call[0].literal() || call[0].triple()
             ? Value::Integer(JoinKeyOf(HashByValue(call[0])).integer())
             : call[0];
}

Value OnlySpelling(const Call& call) {
  return std::holds_alternative<std::monostate>(call[0].typed) && !call[0].triple()
             ? call[0]
             : Value::Error();
}

constexpr Builtin kOperators[] = {
    {Function::kOr, "||", 1, Builtin::kAny},
    {Function::kAnd, "&&", 1, Builtin::kAny},
    {Function::kIn, "IN", 1, Builtin::kAny},
    {Function::kNotIn, "NOT IN", 1, Builtin::kAny},
    {Function::kBound, "BOUND", 1, 1},
    {Function::kIf, "IF", 3, 3},
    {Function::kCoalesce, "COALESCE", 0, Builtin::kAny},
    // The id pass decides it wherever a variable has a column.
    {Function::kTermOfTripleSet, "term of set", 1, Builtin::kAny,
     [](const Call&) { return Value::Error(); }},
    {Function::kJoinKey, "join key", 1, 1, JoinKey},
    {Function::kOnlySpelling, "only spelling", 1, 1, OnlySpelling},
    {Function::kNot, "!", 1, 1, Not},
    {Function::kEqual, "=", 2, 2, Equals},
    {Function::kNotEqual, "!=", 2, 2, NotEquals},
    {Function::kLess, "<", 2, 2, Comparison<Less>},
    {Function::kLessOrEqual, "<=", 2, 2, Comparison<LessOrEqual>},
    {Function::kGreater, ">", 2, 2, Comparison<Greater>},
    {Function::kGreaterOrEqual, ">=", 2, 2, Comparison<GreaterOrEqual>},
    {Function::kAdd, "+", 2, 2, Binary<Arithmetic::kAdd>},
    {Function::kSubtract, "-", 2, 2, Binary<Arithmetic::kSubtract>},
    {Function::kMultiply, "*", 2, 2, Binary<Arithmetic::kMultiply>},
    {Function::kDivide, "/", 2, 2, Binary<Arithmetic::kDivide>},
    {Function::kUnaryPlus, "unary +", 1, 1, Plus},
    {Function::kUnaryMinus, "unary -", 1, 1, Minus},
    {Function::kAbs, "ABS", 1, 1, Abs},
    {Function::kRound, "ROUND", 1, 1, Round<Rounding::kHalfUp>},
    {Function::kCeil, "CEIL", 1, 1, Round<Rounding::kUp>},
    {Function::kFloor, "FLOOR", 1, 1, Round<Rounding::kDown>},
};

}  // namespace

std::span<const Builtin> Operators() { return kOperators; }

}  // namespace etesian::expression
