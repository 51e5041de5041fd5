#include <algorithm>
#include <charconv>
#include <limits>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "sparql/syntax/grammar.h"

namespace etesian::sparql::syntax {

Query Grammar::QueryUnit() {
  terms_.Prologue();
  Query query;
  Clauses clauses;
  std::vector<OpenTerm> open_terms;
  if (lexer_.Accept("CONSTRUCT")) {
    open_terms = ConstructQuery(&query, &clauses);
  } else if (lexer_.Accept("DESCRIBE")) {
    DescribeQuery(&query, &clauses);
  } else {
    if (lexer_.Accept("ASK")) {
      query.form = QueryForm::kAsk;
    } else {
      if (!lexer_.At("SELECT")) lexer_.Expected("SELECT, ASK, CONSTRUCT or DESCRIBE");
      SelectClause(&clauses);
    }
    query.dataset = DatasetClauses("FROM");
    clauses.where = WhereClause();
  }
  Modifiers(&clauses);
  if (!lexer_.At(TokenKind::kEnd)) lexer_.Expected("a solution modifier or the end of the query");
  std::vector<TriplePattern*> statements;
  statements.reserve(query.construct.size());
  for (TriplePattern& triple : query.construct) statements.push_back(&triple);
  query.pattern = BuildOpenTerms(Translate(std::move(clauses), &query.selected),
                                 std::move(open_terms), statements)
                      .root;
  query.calls_varying_function = calls_varying_function_;
  if (query.form == QueryForm::kDescribe && query.described.empty()) {
    for (const Var variable : VisibleVariables(*query.pattern)) {
      query.described.emplace_back(variable);
    }
  }
  query.variables = terms_.TakeVariables();
  return query;
}

PatternTree Grammar::SubSelect() {
  Clauses clauses;
  SelectClause(&clauses);
  clauses.where = WhereClause();
  Modifiers(&clauses);
  std::vector<Var> selected;
  return Translate(std::move(clauses), &selected);
}

void Grammar::SelectClause(Clauses* clauses) {
  lexer_.Expect("SELECT");
  clauses->projects = true;
  clauses->distinct = lexer_.Accept("DISTINCT");
  clauses->reduced = !clauses->distinct && lexer_.Accept("REDUCED");
  if (lexer_.At("*")) {
    clauses->star = lexer_.Take().offset;
    return;
  }
  while (lexer_.At(TokenKind::kVariable) || lexer_.At("(")) {
    terms_.Charge(sizeof(SelectItem));
    if (lexer_.At(TokenKind::kVariable)) {
      clauses->items.push_back({UseVariable()});
      continue;
    }
    std::vector<VariableUse> reads;
    expression_scope_ = {&clauses->aggregates, &reads};
    clauses->items.push_back(AssignedExpression());
    expression_scope_ = {};
    clauses->items.back().reads = std::move(reads);
  }
  if (clauses->items.empty()) lexer_.Expected("'*', a variable or '(expression AS ?variable)'");
}

VariableUse Grammar::UseVariable() {
  const size_t offset = lexer_.token().offset;
  return {terms_.Variable(), offset};
}

Grammar::SelectItem Grammar::AssignedExpression() {
  Open("(");
  SelectItem item = {.expression = FullExpression()};
  lexer_.Expect("AS");
  item.target = UseVariable();
  Close(")");
  return item;
}

Tree<Assignment> Grammar::ToAssignment(SelectItem item) {
  return {{item.target.variable, std::move(item.expression->root)}, item.expression->depth};
}

std::vector<Grammar::OpenTerm> Grammar::ConstructQuery(Query* query, Clauses* clauses) {
  query->form = QueryForm::kConstruct;
  if (lexer_.At("{")) {
    Block block = NewBlock(Place::kTemplate);
    TriplesInBraces(&block);
    query->construct = std::move(block.triples);
    query->dataset = DatasetClauses("FROM");
    clauses->where = WhereClause();
    return std::move(block.open_terms);
  }
  query->dataset = DatasetClauses("FROM");
  if (!lexer_.Accept("WHERE")) lexer_.Expected(query->dataset ? "WHERE" : "'{' or WHERE");
  Block block = NewBlock(Place::kConstructWhere);
  TriplesInBraces(&block);
  query->construct = block.triples;
  std::vector<OpenTerm> open_terms = block.open_terms;
  PatternList joined;
  EndBlock(&block, &joined);
  clauses->where = JoinAll(std::move(joined));
  if (!status().ok()) return {};
  // As in the long form, a blank node matches anything in the pattern and is new in the template.
  absl::flat_hash_map<Var, Var> made_anew;
  const auto for_template = [&](TriplePattern& triple) {
    for (VarOrTerm* node : {&triple.subject, &triple.object}) {
      const Var* variable = std::get_if<Var>(node);
      if (variable == nullptr || !terms_.info(*variable).hidden) continue;
      const auto term = made_anew.find(*variable);
      *node = term != made_anew.end()
                  ? VarOrTerm(term->second)
                  : Term(TermView::Blank("t" + std::to_string(static_cast<size_t>(*variable))));
    }
  };
  for (OpenTerm& term : open_terms) {
    for_template(term.parts);
    const Var matched = std::exchange(term.variable, terms_.HiddenVariable());
    made_anew[matched] = term.variable;
  }
  std::ranges::for_each(query->construct, for_template);
  return open_terms;
}

void Grammar::DescribeQuery(Query* query, Clauses* clauses) {
  query->form = QueryForm::kDescribe;
  if (!lexer_.Accept("*")) {
    do {
      query->described.push_back(terms_.VariableOrIri());
      terms_.Charge(sizeof(VarOrTerm));
    } while (lexer_.At(TokenKind::kVariable) || terms_.AtIri());
  }
  query->dataset = DatasetClauses("FROM");
  clauses->where = lexer_.At("WHERE") || lexer_.At("{") ? WhereClause() : Make(Bgp{}, 0);
}

std::optional<Dataset> Grammar::DatasetClauses(std::string_view keyword) {
  if (!lexer_.At(keyword)) return std::nullopt;
  Dataset dataset;
  while (lexer_.Accept(keyword)) {
    auto& graphs = lexer_.Accept("NAMED") ? dataset.named_graphs : dataset.default_graphs;
    graphs.push_back(terms_.Iri(IriRole::kGraph));
  }
  return dataset;
}

PatternTree Grammar::WhereClause() {
  if (!lexer_.Accept("WHERE") && !lexer_.At("{")) lexer_.Expected("WHERE or '{'");
  return GroupGraphPattern();
}

void Grammar::Modifiers(Clauses* clauses) {
  if (lexer_.Accept("GROUP")) {
    lexer_.Expect("BY");
    do {
      clauses->keys.push_back(GroupCondition());
    } while (lexer_.At(TokenKind::kVariable) || AtConstraint());
  }
  expression_scope_ = {&clauses->aggregates};
  if (lexer_.Accept("HAVING")) {
    do {
      Append(Constraint(), &clauses->having);
    } while (AtConstraint());
  }
  if (lexer_.Accept("ORDER")) OrderClause(clauses);
  expression_scope_ = {};
  if (lexer_.Accept("LIMIT")) clauses->limit = Count();
  if (lexer_.Accept("OFFSET")) clauses->offset = Count();
  if (!clauses->limit && lexer_.Accept("LIMIT")) clauses->limit = Count();
  if (lexer_.Accept("VALUES")) clauses->values = DataBlock();
}

// The target is the key. There is no expression where the key is a plain variable.
Grammar::SelectItem Grammar::GroupCondition() {
  terms_.Charge(sizeof(SelectItem));
  if (lexer_.At(TokenKind::kVariable)) return {UseVariable()};
  ExpressionTree expression;
  std::optional<VariableUse> target;
  if (lexer_.At("(")) {
    Open("(");
    expression = FullExpression();
    if (lexer_.Accept("AS")) target = UseVariable();
    Close(")", target ? "" : "an operator, AS");
  } else {
    if (!AtConstraint()) lexer_.Expected("a variable or an expression to group by");
    expression = Constraint();
  }
  const Expression& root = expression.root;
  if (root.kind == Expression::Kind::kVariable && (!target || target->variable == root.variable)) {
    return {{root.variable}};
  }
  return {target ? *target : VariableUse{terms_.HiddenVariable()}, std::move(expression)};
}

void Grammar::OrderClause(Clauses* clauses) {
  const auto at_condition = [this] {
    return lexer_.At(TokenKind::kVariable) || lexer_.At("ASC") || lexer_.At("DESC") ||
           AtConstraint();
  };
  lexer_.Expect("BY");
  if (!at_condition()) lexer_.Expected("a variable or an expression to order by");
  while (at_condition()) {
    const bool descending = lexer_.Accept("DESC");
    ExpressionTree key = descending || lexer_.Accept("ASC") ? Bracketed()
                         : lexer_.At(TokenKind::kVariable)  ? VariableExpression()
                                                            : Constraint();
    Append({{std::move(key.root), descending}, key.depth}, &clauses->order);
  }
}

// No result has 2^63 rows, so a larger count means the same, and an offset plus a limit cannot
// wrap.
uint64_t Grammar::Count() {
  const std::string_view text = lexer_.token().text;
  if (!lexer_.At(TokenKind::kInteger) || text[0] == '+' || text[0] == '-') {
    lexer_.Expected("a whole number without a sign");
    return 0;
  }
  lexer_.Take();
  int64_t count = std::numeric_limits<int64_t>::max();
  std::from_chars(text.data(), text.data() + text.size(), count);
  return count;
}

}  // namespace etesian::sparql::syntax
