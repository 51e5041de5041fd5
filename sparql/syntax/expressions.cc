#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "sparql/syntax/grammar.h"

namespace etesian::sparql::syntax {
namespace {

const Builtin* FindBuiltin(const Lexer& lexer) {
  if (!lexer.At(TokenKind::kWord)) return nullptr;
  if (lexer.At("URI")) return &Describe(Function::kIri);
  if (lexer.At("ISURI")) return &Describe(Function::kIsIri);
  for (const Builtin& builtin : kBuiltins) {
    if (builtin.precedence == Precedence::kPrimary && lexer.At(builtin.name)) return &builtin;
  }
  return nullptr;
}

std::optional<AggregateFunction> FindAggregate(const Lexer& lexer) {
  for (size_t i = 0; i < std::size(kAggregateNames); ++i) {
    if (lexer.At(kAggregateNames[i])) return static_cast<AggregateFunction>(i);
  }
  return std::nullopt;
}

// Moves past the operator, if the current token is one of these.
std::optional<Function> AcceptOperator(Lexer& lexer, std::initializer_list<Function> operators) {
  if (!lexer.At(TokenKind::kSymbol)) return std::nullopt;
  for (const Function function : operators) {
    if (lexer.Accept(Describe(function).name)) return function;
  }
  return std::nullopt;
}

std::string WrongArity(const Builtin& builtin, size_t found) {
  std::string message = "expected " + std::to_string(builtin.min_arguments);
  if (builtin.max_arguments > builtin.min_arguments) {
    message += " or " + std::to_string(builtin.max_arguments);
  }
  message += builtin.max_arguments == 1 ? " argument of " : " arguments of ";
  return message.append(builtin.name) + ", found " + std::to_string(found);
}

}  // namespace

ExpressionTree Grammar::Logical(Function function) {
  const auto operand = [&] {
    return function == Function::kOr ? Logical(Function::kAnd) : Comparison();
  };
  const std::string_view symbol = Describe(function).name;
  ExpressionTree result = operand();
  if (lexer_.At(symbol)) {
    ExpressionList operands;
    Append(std::move(result), &operands);
    while (lexer_.Accept(symbol)) Append(operand(), &operands);
    result = Call(function, std::move(operands));
  }
  return result;
}

ExpressionTree Grammar::Comparison() {
  ExpressionTree result = Sum();
  if (lexer_.At("<<") || lexer_.At("<<(")) {  // As in ?a<<iri>.
    lexer_.Split();
    ApplyBinary(Function::kLess, &result, Sum());
  } else if (const auto function = AcceptOperator(
                 lexer_, {Function::kEqual, Function::kNotEqual, Function::kLess,
                          Function::kLessOrEqual, Function::kGreater, Function::kGreaterOrEqual})) {
    ApplyBinary(*function, &result, Sum());
  } else if (lexer_.At("IN") || lexer_.At("NOT")) {
    const bool negated = lexer_.Accept("NOT");
    lexer_.Expect("IN");
    ExpressionList arguments;
    Append(std::move(result), &arguments);
    Arguments(&arguments);
    result = Call(negated ? Function::kNotIn : Function::kIn, std::move(arguments));
  }
  return result;
}

ExpressionTree Grammar::Sum() {
  ExpressionTree result = Product();
  for (;;) {
    std::optional<Function> function =
        AcceptOperator(lexer_, {Function::kAdd, Function::kSubtract});
    // In "?x -1" the operator was read as the sign of a number.
    if (const std::string_view text = lexer_.token().text;
        !function && terms_.AtNumber() && (text[0] == '+' || text[0] == '-')) {
      function = text[0] == '+' ? Function::kAdd : Function::kSubtract;
      lexer_.DropSign();
    }
    if (!function) return result;
    ApplyBinary(*function, &result, Product());
  }
}

ExpressionTree Grammar::Product() {
  ExpressionTree result = Unary();
  while (const auto function = AcceptOperator(lexer_, {Function::kMultiply, Function::kDivide})) {
    ApplyBinary(*function, &result, Unary());
  }
  return result;
}

ExpressionTree Grammar::Unary() {
  size_t negations = 0;
  while (lexer_.Accept("!")) ++negations;
  const auto sign = AcceptOperator(lexer_, {Function::kUnaryPlus, Function::kUnaryMinus});
  ExpressionTree result = sign ? Call(*sign, Primary()) : Primary();
  for (; negations > 0 && status().ok(); --negations)
    result = Call(Function::kNot, std::move(result));
  return result;
}

ExpressionTree Grammar::Primary() {
  if (lexer_.At(TokenKind::kVariable)) return VariableExpression();
  if (lexer_.At("(")) return Bracketed();
  if (terms_.AtIri()) return IriOrFunction();
  if (terms_.AtConstant()) return {{.term = terms_.Constant()}, 1};
  if (lexer_.At("<<(")) return TripleTermExpression();
  RefuseQuotedTriple();
  return BuiltinCall();
}

ExpressionTree Grammar::Bracketed() {
  Open("(");
  ExpressionTree result = FullExpression();
  Close(")", "an operator");
  return result;
}

bool Grammar::AtConstraint() const {
  return lexer_.At("(") || terms_.AtIri() || lexer_.At("EXISTS") || lexer_.At("NOT") ||
         FindBuiltin(lexer_) != nullptr || FindAggregate(lexer_);
}

ExpressionTree Grammar::Constraint() {
  if (!AtConstraint()) lexer_.Expected("an expression in parentheses or a function call");
  const bool named = terms_.AtIri();
  ExpressionTree result = Primary();
  if (named && result.root.kind != Expression::Kind::kCall) lexer_.Expected("'('");
  return result;
}

Expression Grammar::EmbeddedExpression(std::vector<Aggregate>* aggregates,
                                       std::vector<VariableUse>* reads) {
  Tree<std::vector<Aggregate>> found;
  expression_scope_ = {aggregates != nullptr ? &found : nullptr, reads};
  Expression expression = FullExpression().root;
  expression_scope_ = {};
  for (Aggregate& aggregate : found.root) aggregates->push_back(std::move(aggregate));
  return expression;
}

ExpressionTree Grammar::VariableExpression() {
  const size_t offset = lexer_.token().offset;
  const Var variable = terms_.Variable();
  terms_.Charge(sizeof(Expression));
  if (expression_scope_.reads != nullptr) expression_scope_.reads->push_back({variable, offset});
  return {Expression::Variable(variable), 1};
}

ExpressionTree Grammar::IriOrFunction() {
  const size_t offset = lexer_.token().offset;
  Term iri = terms_.IriTerm();
  if (!lexer_.At("(")) return {{.term = std::move(iri)}, 1};
  ExpressionList arguments;
  if (iri.text.starts_with(vocabulary::kXsd)) {
    Arguments(&arguments);
  } else {
    ExtensionCall extension = {iri.text, offset};
    Arguments(&arguments, &extension);
    extension.end = lexer_.token().offset;
    if (expression_scope_.reads != nullptr) extension_calls_.push_back(std::move(extension));
  }
  ExpressionTree call = Call(Function::kNamed, std::move(arguments));
  call.root.term = std::move(iri);
  return call;
}

ExpressionTree Grammar::BuiltinCall() {
  if (lexer_.At("EXISTS")) return Exists();
  if (lexer_.Accept("NOT")) return Call(Function::kNot, Exists());
  if (const auto aggregate = FindAggregate(lexer_)) return AggregateCall(*aggregate);
  const Builtin* builtin = FindBuiltin(lexer_);
  if (builtin == nullptr) {
    lexer_.Expected("an expression");
    return {};
  }
  const size_t offset = lexer_.Take().offset;
  ExpressionList arguments;
  if (builtin->function == Function::kBound) {
    Open("(");
    Append(VariableExpression(), &arguments);
    Close(")");
  } else {
    Arguments(&arguments);
  }
  const size_t count = arguments.root.size();
  if (count < builtin->min_arguments || count > builtin->max_arguments) {
    lexer_.Fail(offset, WrongArity(*builtin, count));
  }
  ExpressionTree call = Call(builtin->function, std::move(arguments));
  if (builtin->function == Function::kIri && !terms_.base().empty()) {
    terms_.Charge(terms_.base().size());
    call.root.term = Term(TermView::Iri(terms_.base()));
  }
  return call;
}

ExpressionTree Grammar::Exists() {
  lexer_.Expect("EXISTS");
  PatternTree pattern = GroupGraphPattern();
  return {{.kind = Expression::Kind::kExists, .pattern = std::move(pattern.root)},
          Above(pattern.depth)};
}

ExpressionTree Grammar::AggregateCall(AggregateFunction function) {
  if (expression_scope_.aggregates == nullptr) {
    lexer_.Fail(
        lexer_.token().offset,
        "an aggregate may stand only in SELECT, HAVING or ORDER BY, and not inside another");
    return {};
  }
  const ExpressionScope outer = std::exchange(expression_scope_, {});
  lexer_.Take();
  Open("(");
  const Var result = terms_.HiddenVariable();
  Tree<Aggregate> aggregate = {
      {.variable = result, .function = function, .distinct = lexer_.Accept("DISTINCT")}};
  if (function != AggregateFunction::kCount || !lexer_.Accept("*")) {
    ExpressionTree argument = FullExpression();
    aggregate.root.argument = std::move(argument.root);
    aggregate.depth = argument.depth;
  }
  if (function == AggregateFunction::kGroupConcat && lexer_.Accept(";")) {
    lexer_.Expect("SEPARATOR");
    lexer_.Expect("=");
    if (lexer_.At(TokenKind::kString)) {
      aggregate.root.separator = StringValue(lexer_.Take().text);
    } else {
      lexer_.Expected("a string");
    }
  }
  Close(")");
  expression_scope_ = outer;
  Append(std::move(aggregate), outer.aggregates);
  return {Expression::Variable(result), 1};
}

void Grammar::RefuseAggregate(const ExtensionCall& call) {
  lexer_.Refuse(call.begin, "the custom aggregate <" + call.iri +
                                "> is not supported; use the aggregates of SPARQL 1.1");
}

void Grammar::Arguments(ExpressionList* arguments, const ExtensionCall* extension) {
  Open("(");
  if (lexer_.At("DISTINCT")) {
    if (extension != nullptr) RefuseAggregate(*extension);
    lexer_.Fail(lexer_.token().offset, "DISTINCT belongs in an aggregate");
  }
  if (!lexer_.At(")")) {
    do {
      Append(FullExpression(), arguments);
    } while (lexer_.Accept(","));
  }
  Close(")", "an operator, ','");
}

ExpressionTree Grammar::Call(Function function, ExpressionList arguments) {
  terms_.Charge(sizeof(Expression));
  calls_varying_function_ |= function == Function::kNow || function == Function::kRand ||
                             function == Function::kUuid || function == Function::kStrUuid;
  return {Expression::Call(function, std::move(arguments.root)), Above(arguments.depth)};
}

ExpressionTree Grammar::Call(Function function, ExpressionTree operand) {
  ExpressionList arguments;
  Append(std::move(operand), &arguments);
  return Call(function, std::move(arguments));
}

void Grammar::ApplyBinary(Function function, ExpressionTree* left, ExpressionTree right) {
  ExpressionList arguments;
  arguments.root.reserve(2);
  Append(std::move(*left), &arguments);
  Append(std::move(right), &arguments);
  *left = Call(function, std::move(arguments));
}

ExpressionTree Grammar::Conjunction(ExpressionList conditions) {
  if (conditions.root.size() == 1) return {std::move(conditions.root[0]), conditions.depth};
  return Call(Function::kAnd, std::move(conditions));
}

}  // namespace etesian::sparql::syntax
