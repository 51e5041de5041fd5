#include "dataflow/script.h"

#include <algorithm>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"
#include "sparql/syntax/grammar.h"

namespace etesian::dataflow {
namespace {

using sparql::Assignment;
using sparql::Expression;
using sparql::syntax::TokenKind;
using sparql::syntax::VariableUse;

constexpr size_t kMostOperators = 2000;

bool Has(const std::vector<Var>& variables, Var variable) {
  return std::ranges::count(variables, variable) > 0;
}

bool AsksForExistence(const Expression& expression) {
  return expression.kind == Expression::Kind::kExists ||
         std::ranges::any_of(expression.arguments, AsksForExistence);
}

// Recursive descent over SPARQL's tokens. Patterns and expressions are left to SPARQL's grammar, in
// place, so that an error inside them has its position in the script.
class Parser {
 public:
  Parser(Script* script, std::string_view base_iri)
      : script_(*script),
        grammar_(script->text, base_iri),
        lexer_(grammar_.lexer()),
        terms_(grammar_.terms()) {
    terms_.ListUsesIn(&uses_);
  }

  absl::Status Run() && {
    while (!lexer_.At(TokenKind::kEnd)) {
      if (lexer_.At("PREFIX") || lexer_.At("BASE")) {
        terms_.Prologue();
      } else if (!lexer_.At(";")) {
        Statement();
        if (!lexer_.At(";") && !lexer_.At(TokenKind::kEnd)) lexer_.Expected("'->' or ';'");
      }
      lexer_.Accept(";");
    }
    if (script_.outputs.empty())
      lexer_.Expected("an expression or an output, without which the script has no result");
    script_.variables = terms_.TakeVariables();
    return lexer_.status();
  }

 private:
  bool AtName() const { return lexer_.At(TokenKind::kVariable) && lexer_.token().text[0] == '$'; }
  bool AtLabel() const {
    return lexer_.At(TokenKind::kPrefixedName) && lexer_.token().text.ends_with(':');
  }

  // Whether a list goes on. A comma before a value ends it, and belongs to the join around it.
  bool More(bool may_open_bracket = false) {
    if (!lexer_.Accept(",")) return false;
    comma_taken_ = AtName() || (lexer_.At("(") && !may_open_bracket) || lexer_.At("DATASET") ||
                   lexer_.At("GRAPH") || lexer_.At("LOAD") || lexer_.At("JOIN") ||
                   lexer_.At("CROSS");
    return !comma_taken_;
  }

  void Statement() {
    if (lexer_.Accept("OUTPUT")) {
      if (!lexer_.At(TokenKind::kWord)) lexer_.Expected("a name for the output");
      const sparql::syntax::Token name = lexer_.Take();
      if (std::ranges::count(script_.outputs, name.text, &Output::name) > 0)
        lexer_.Fail(name.offset, "there is an output of this name already");
      lexer_.Expect("=");
      return script_.outputs.push_back({std::string(name.text), Flow(Primary())});
    }
    if (!AtName()) return script_.outputs.push_back({"", Flow(Primary())});
    const sparql::syntax::Token name = lexer_.Take();
    if (!lexer_.Accept("=")) return script_.outputs.push_back({"", Flow(ValueOf(name))});
    const size_t value = Flow(Primary());
    names_[name.text] = value;
  }

  size_t ValueOf(const sparql::syntax::Token& name) {
    if (const auto known = names_.find(name.text); known != names_.end()) return known->second;
    lexer_.Fail(name.offset, absl::StrCat(ToAbsl(name.text), " has not been assigned"));
    return Add({Source{}});
  }

  size_t Add(Operator added) {
    if (script_.operators.size() == kMostOperators)
      lexer_.Fail(added.offset, absl::StrCat("too many operators: the limit is ", kMostOperators));
    script_.operators.push_back(std::move(added));
    return script_.operators.size() - 1;
  }

  size_t Primary() {
    const size_t offset = lexer_.token().offset;
    if (AtName()) return ValueOf(lexer_.Take());
    if (lexer_.At("JOIN") || lexer_.At("CROSS")) return Combination({});
    if (lexer_.At("(")) {
      grammar_.Open("(");
      const size_t value = lexer_.status().ok() ? Flow(Primary()) : Add({Source{}});
      grammar_.Close(")", "'->'");
      return value;
    }
    Source source;
    if (lexer_.Accept("DATASET")) {
      lexer_.Expect("(");
      if (!lexer_.At(")")) source.version = Text("the name of a version");
    } else if (lexer_.Accept("GRAPH")) {
      lexer_.Expect("(");
      source.graph = terms_.Iri();
      if (lexer_.Accept(",")) source.version = Text("the name of a version");
    } else if (lexer_.Accept("LOAD")) {
      lexer_.Expect("(");
      source.file = Text("the name of a file");
    } else {
      lexer_.Expected("a $name, dataset, graph, load, join or cross");
    }
    lexer_.Expect(")");
    return Add({.operation = std::move(source), .offset = offset});
  }

  std::string Text(const std::string& what) {
    std::string text =
        lexer_.At(TokenKind::kString) ? sparql::syntax::StringValue(lexer_.token().text) : "";
    if (text.empty()) lexer_.Expected(what + " in quotes");
    lexer_.Take();
    return text;
  }

  size_t Flow(size_t value) {
    while (lexer_.Accept("->"))
      value = lexer_.At("JOIN") || lexer_.At("CROSS") ? Combination({value}) : Step(value);
    return value;
  }

  size_t Combination(std::vector<size_t> inputs) {
    const bool cross = lexer_.At("CROSS");
    Operator combined{.operation = Combine{}, .offset = lexer_.Take().offset};
    grammar_.Open("(");
    do {
      if (lexer_.status().ok()) inputs.push_back(Flow(Primary()));
    } while (std::exchange(comma_taken_, false) || lexer_.Accept(","));
    if (inputs.size() < 2) lexer_.Expected("',' and a second input");
    grammar_.Close(")", "'->', ','");
    std::vector<Var> common;
    for (const size_t input : inputs) {
      for (const Var variable : script_.operators[input].variables) {
        (Has(combined.variables, variable) ? common : combined.variables).push_back(variable);
      }
    }
    if (cross && !common.empty())
      lexer_.Fail(combined.offset,
                  NameOf(common[0]) + " is in two inputs of cross; use join, or project it away");
    if (!cross && common.empty())
      lexer_.Fail(combined.offset,
                  "the inputs of join have no variable in common; use cross for all pairs");
    combined.inputs = std::move(inputs);
    return Add(std::move(combined));
  }

  size_t Step(size_t input) {
    Operator step{.inputs = {input},
                  .variables = script_.operators[input].variables,
                  .offset = lexer_.token().offset};
    if (lexer_.Accept("PATTERN")) {
      step.operation = Match{QuotedTriples()};
      step.variables.clear();
      for (const VariableUse& use : uses_) {
        if (!Has(step.variables, use.variable)) step.variables.push_back(use.variable);
      }
    } else if (lexer_.Accept("ADD")) {
      step.operation = Addition(step);
    } else if (lexer_.Accept("FILTER")) {
      lexer_.Expect("(");
      step.operation = Filter{ExpressionOver(step.variables)};
      Close("an operator");
    } else if (lexer_.Accept("PROJECT")) {
      step.variables = Projection(step.variables);
      step.operation = Project{};
    } else if (lexer_.Accept("EXTEND")) {
      step.operation = Extension(&step.variables);
    } else if (lexer_.Accept("GROUP")) {
      step.operation = Grouping(&step.variables);
    } else if (lexer_.Accept("ORDER")) {
      step.operation = Ordering(step.variables);
    } else if (lexer_.At("LIMIT") || lexer_.At("OFFSET")) {
      Limit limit;
      if (lexer_.Accept("LIMIT")) limit.count = grammar_.Count();
      if (lexer_.Accept("OFFSET")) limit.offset = grammar_.Count();
      step.operation = limit;
    } else {
      lexer_.Expected(
          "pattern, filter, project, extend, add, join, cross, group, order, limit or offset");
    }
    return Add(std::move(step));
  }

  void Close(const std::string& alternatives) {
    if (!lexer_.Accept(")")) lexer_.Expected(alternatives + " or ')'");
  }

  // Leaves its variables in uses_.
  std::vector<sparql::TriplePattern> QuotedTriples() {
    uses_.clear();
    lexer_.EnterQuotesAfter("(");
    std::vector<sparql::TriplePattern> triples = grammar_.PlainTriples();
    lexer_.LeaveQuotes();
    lexer_.Expect(")");
    return triples;
  }

  AddTriples Addition(const Operator& step) {
    AddTriples addition{QuotedTriples()};
    for (const VariableUse& use : uses_) CheckKnown(use, step.variables);
    for (const sparql::TriplePattern& triple : addition.triples) {
      const Term* subject = std::get_if<Term>(&triple.subject);
      if (subject != nullptr && subject->kind == TermKind::kLiteral)
        lexer_.Fail(step.offset, "the subject of a triple cannot be a literal");
      if (subject != nullptr && subject->kind == TermKind::kTriple)
        lexer_.Fail(step.offset, "the subject of a triple cannot be a triple term");
    }
    return addition;
  }

  std::string NameOf(Var variable) const { return "?" + terms_.info(variable).name; }

  void CheckKnown(const VariableUse& use, const std::vector<Var>& known,
                  const char* otherwise = " is not a variable here") {
    if (Has(known, use.variable) || !lexer_.status().ok()) return;
    const std::string list = absl::StrJoin(
        known, " ", [&](std::string* out, Var variable) { *out += NameOf(variable); });
    lexer_.Fail(use.offset, NameOf(use.variable) + otherwise +
                                (known.empty() ? ", and there is none" : "; there are " + list));
  }

  // With `aggregates`, they are allowed, and outside them only `grouped` are known.
  Expression ExpressionOver(const std::vector<Var>& known,
                            std::vector<sparql::Aggregate>* aggregates = nullptr,
                            const std::vector<Var>& grouped = {}) {
    const size_t offset = lexer_.token().offset;
    uses_.clear();
    std::vector<VariableUse> outside;
    Expression expression = grammar_.EmbeddedExpression(aggregates, &outside);
    bool asks = AsksForExistence(expression);
    for (size_t i = 0; aggregates != nullptr && i < aggregates->size(); ++i)
      asks |= AsksForExistence((*aggregates)[i].argument.value_or(Expression()));
    if (asks)
      lexer_.Fail(offset,
                  "a script has no EXISTS, as a pair has no one graph to seek in; use join");
    for (const VariableUse& use : uses_) {
      const bool per_group =
          aggregates != nullptr &&
          std::ranges::binary_search(outside, use.offset, {}, &VariableUse::offset);
      per_group ? CheckKnown(use, grouped, " is neither a key nor inside an aggregate")
                : CheckKnown(use, known);
    }
    return expression;
  }

  Var KnownVariable(const std::vector<Var>& known, const std::vector<Var>& listed) {
    const size_t offset = lexer_.token().offset;
    const Var variable = terms_.Variable();
    CheckKnown({variable, offset}, known);
    if (Has(listed, variable)) lexer_.Fail(offset, NameOf(variable) + " is listed twice");
    return variable;
  }

  // Reads "name:", for a variable that is not among `taken`.
  Var NewVariable(const std::vector<Var>& taken) {
    const sparql::syntax::Token label = lexer_.token();
    const bool legal = AtLabel() && label.text.size() > 1 &&
                       label.text.find_first_of(":-.") == label.text.size() - 1;
    if (!legal) {
      lexer_.Expected("a new variable's name, a colon and a space, as in 'total: '");
      return terms_.HiddenVariable();
    }
    lexer_.Take();
    const Var variable = terms_.VariableNamed(label.text.substr(0, label.text.size() - 1));
    if (Has(taken, variable))
      lexer_.Fail(label.offset, NameOf(variable) + " is a variable already");
    return variable;
  }

  std::vector<Var> Projection(const std::vector<Var>& known) {
    std::vector<Var> chosen;
    lexer_.Expect("(");
    while (lexer_.At(TokenKind::kVariable)) {
      chosen.push_back(KnownVariable(known, chosen));
      if (!lexer_.Accept(",")) break;
    }
    Close(chosen.empty() ? "a variable" : "','");
    return chosen;
  }

  Extend Extension(std::vector<Var>* variables) {
    Extend extend;
    lexer_.Expect("(");
    do {
      const Var variable = NewVariable(*variables);
      extend.assignments.push_back({variable, ExpressionOver(*variables)});
      variables->push_back(variable);
    } while (lexer_.Accept(","));
    Close("an operator, ','");
    return extend;
  }

  Group Grouping(std::vector<Var>* variables) {
    Group group;
    std::vector<Var> known = *variables;
    if (!lexer_.At("BY") && !lexer_.At("INTO")) lexer_.Expected("by or into");
    for (bool more = lexer_.Accept("BY"); more; more = More()) {
      if (lexer_.At(TokenKind::kVariable)) {
        group.keys.push_back(KnownVariable(known, group.keys));
        continue;
      }
      group.keys.push_back(NewVariable(known));
      group.computed_keys.push_back({group.keys.back(), ExpressionOver(known)});
      known.push_back(group.keys.back());
    }
    *variables = group.keys;
    for (bool more = lexer_.Accept("INTO"); more; more = More()) {
      const Var variable = NewVariable(*variables);
      group.results.push_back({variable, ExpressionOver(known, &group.aggregates, *variables)});
      variables->push_back(variable);
    }
    return group;
  }

  Order Ordering(const std::vector<Var>& known) {
    Order order;
    lexer_.Expect("BY");
    do {
      const bool descending = lexer_.Accept("DESC");
      if ((descending || lexer_.Accept("ASC")) && !lexer_.At("(")) lexer_.Expected("'('");
      order.conditions.push_back({ExpressionOver(known), descending});
    } while (More(/*may_open_bracket=*/true));
    return order;
  }

  Script& script_;
  sparql::syntax::Grammar grammar_;
  sparql::syntax::Lexer& lexer_;
  sparql::syntax::TermReader& terms_;
  std::vector<VariableUse> uses_;
  bool comma_taken_ = false;
  absl::flat_hash_map<std::string_view, size_t> names_;
};

}  // namespace

absl::Status Script::ErrorAt(size_t position, std::string_view cause) const {
  return absl::InvalidArgumentError(absl::StrCat(
      sparql::syntax::Source(text).Locate(operators[position].offset), ": ", ToAbsl(cause)));
}

absl::StatusOr<Script> ParseScript(std::string text, std::string_view base_iri) {
  Script script{.text = std::move(text)};
  RETURN_IF_ERROR(Parser(&script, base_iri).Run());
  return script;
}

}  // namespace etesian::dataflow
