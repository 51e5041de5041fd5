#include <span>

#include "sparql/syntax/grammar.h"
#include "sparql/variables.h"

namespace etesian::sparql::syntax {

PatternTree Grammar::GroupGraphPattern() {
  OpenGroup group = GroupWithFilters();
  return Filtered(std::move(group.pattern), std::move(group.filters));
}

Grammar::OpenGroup Grammar::GroupWithFilters() {
  const ExpressionScope outer = std::exchange(expression_scope_, {});
  CountPattern();
  Open("{");
  const bool subquery = lexer_.At("SELECT");
  OpenGroup group = subquery ? OpenGroup{SubSelect()} : GroupElements();
  Close("}", subquery ? "a solution modifier" : "a triple pattern, a keyword such as FILTER");
  expression_scope_ = outer;
  return group;
}

Grammar::OpenGroup Grammar::GroupElements() {
  OpenGroup group;
  PatternList joined;
  Block block = NewBlock(Place::kPattern);
  for (;;) {
    const bool dot_missing = Triples(&block);
    if (lexer_.Accept("FILTER")) {
      Append(Constraint(), &group.filters);
    } else if (AtElement()) {
      EndBlock(&block, &joined);
      Element(&joined);
    } else {
      if (dot_missing && !lexer_.At("}")) lexer_.Expected("'.', ';', ',' or '}'");
      break;
    }
    lexer_.Accept(".");
  }
  EndBlock(&block, &joined);
  group.pattern = JoinAll(std::move(joined));
  return group;
}

bool Grammar::AtElement() const {
  return lexer_.At("{") || lexer_.At("OPTIONAL") || lexer_.At("MINUS") || lexer_.At("BIND") ||
         lexer_.At("VALUES") || lexer_.At("GRAPH") || lexer_.At("SERVICE");
}

// OPTIONAL, MINUS and BIND take in all of `joined`. The other elements are added to it.
void Grammar::Element(PatternList* joined) {
  const auto take_joined = [&] { return JoinAll(std::exchange(*joined, {})); };
  PatternTree element;
  if (lexer_.Accept("OPTIONAL")) {
    PatternTree left = take_joined();
    OpenGroup right = GroupWithFilters();
    LeftJoin node = {std::move(left.root), std::move(right.pattern.root)};
    int depth = std::max(left.depth, right.pattern.depth);
    if (!right.filters.root.empty()) {
      ExpressionTree condition = Conjunction(std::move(right.filters));
      node.condition = std::move(condition.root);
      depth = std::max(depth, condition.depth);
    }
    element = Make(std::move(node), depth);
  } else if (lexer_.Accept("MINUS")) {
    const PatternTree left = take_joined();
    const PatternTree right = GroupGraphPattern();
    element = Make(Minus{left.root, right.root}, std::max(left.depth, right.depth));
  } else if (lexer_.At("BIND")) {
    element = Binds(take_joined());
  } else if (lexer_.Accept("VALUES")) {
    element = DataBlock();
  } else if (lexer_.Accept("GRAPH")) {
    VarOrTerm name = terms_.VariableOrIri();
    const PatternTree input = GroupGraphPattern();
    element = Make(Graph{std::move(name), input.root}, input.depth);
  } else if (lexer_.Accept("SERVICE")) {
    const bool silent = lexer_.Accept("SILENT");
    VarOrTerm endpoint = terms_.VariableOrIri(IriRole::kService);
    const PatternTree input = GroupGraphPattern();
    element = Make(Service{std::move(endpoint), input.root, silent}, input.depth);
  } else {
    element = GroupOrUnion();
  }
  // The empty pattern is the identity of the join.
  const Bgp* bgp = std::get_if<Bgp>(&element.root->node);
  if (bgp == nullptr || !bgp->triples.empty()) Append(std::move(element), joined);
}

PatternTree Grammar::GroupOrUnion() {
  PatternTree first = GroupGraphPattern();
  if (!lexer_.At("UNION")) return first;
  PatternList branches;
  Append(std::move(first), &branches);
  while (lexer_.Accept("UNION")) Append(GroupGraphPattern(), &branches);
  return Make(Union{std::move(branches.root)}, branches.depth);
}

PatternTree Grammar::Binds(PatternTree input) {
  const std::vector<Var> before = InScopeVariables(*input.root);
  absl::flat_hash_set<Var> assigned;
  Tree<std::vector<Assignment>> assignments;
  while (lexer_.Accept("BIND")) {
    CountPattern();
    SelectItem item = AssignedExpression();
    const Var variable = item.target.variable;
    if (std::ranges::binary_search(before, variable) || !assigned.insert(variable).second) {
      FailAt(item.target, "is already in scope, so BIND cannot assign it");
    }
    Append(ToAssignment(std::move(item)), &assignments);
    // The caller takes the dot after the last one.
    if (lexer_.Accept(".") && lexer_.At(".")) lexer_.Expected("a pattern or '}'");
  }
  return Extended(std::move(input), std::move(assignments));
}

PatternTree Grammar::DataBlock() {
  CountPattern();
  Values values;
  const bool single = lexer_.At(TokenKind::kVariable);
  if (single) {
    values.variables.push_back(terms_.Variable());
  } else {
    if (!lexer_.At("(")) lexer_.Expected("a variable or '('");
    Open("(");
    absl::flat_hash_set<Var> listed;
    while (lexer_.At(TokenKind::kVariable)) {
      const VariableUse use = UseVariable();
      if (!listed.insert(use.variable).second) FailAt(use, "is listed twice in VALUES");
      values.variables.push_back(use.variable);
    }
    Close(")", "a variable");
  }
  Open("{");
  while (single ? AtDataValue() : lexer_.At("(")) {
    terms_.Charge(sizeof(std::vector<Term>));
    if (single) {
      values.rows.emplace_back().push_back(DataValue());
    } else {
      values.rows.push_back(DataRow(values.variables.size()));
    }
  }
  Close("}", single ? "an IRI, a literal, UNDEF" : "'('");
  return Make(std::move(values), 0);
}

std::vector<Term> Grammar::DataRow(size_t width) {
  const size_t offset = lexer_.token().offset;
  std::vector<Term> row;
  row.reserve(width);
  Open("(");
  while (AtDataValue()) row.push_back(DataValue());
  Close(")", "an IRI, a literal, UNDEF");
  if (row.size() != width) {
    lexer_.Fail(offset, "expected as many values as variables, " + std::to_string(width) +
                            ", found " + std::to_string(row.size()));
  }
  return row;
}

bool Grammar::AtDataValue() const {
  return terms_.AtConstant() || lexer_.At("UNDEF") || lexer_.At("<<(") || lexer_.At("<<");
}

Term Grammar::DataValue() {
  RefuseQuotedTriple();
  if (lexer_.At("<<(")) return TripleTermData();
  if (!lexer_.Accept("UNDEF")) return terms_.Constant();
  terms_.Charge(sizeof(Term));
  return {};
}

void Grammar::EndBlock(Block* block, PatternList* joined) {
  const std::span<PatternPtr> paths = block->paths.root;
  const auto append = [&](std::span<PatternPtr> some) {
    for (PatternPtr& path : some) Append({std::move(path), block->paths.depth}, joined);
  };
  if (block->open_terms.empty()) {
    append(paths.first(block->leading_paths));
    if (!block->triples.empty()) Append(Make(Bgp{std::move(block->triples)}, 0), joined);
    append(paths.subspan(block->leading_paths));
  } else {
    MatchOpenTerms(block, joined);
  }
  *block = NewBlock(block->place);
}

PatternTree Grammar::JoinAll(PatternList inputs) {
  if (inputs.root.empty()) return Make(Bgp{}, 0);
  if (inputs.root.size() == 1) return {std::move(inputs.root[0]), inputs.depth};
  return Make(Join{std::move(inputs.root)}, inputs.depth);
}

PatternTree Grammar::Filtered(PatternTree input, ExpressionList conditions) {
  if (conditions.root.empty()) return input;
  ExpressionTree condition = Conjunction(std::move(conditions));
  return Make(Filter{std::move(input.root), std::move(condition.root)},
              std::max(input.depth, condition.depth));
}

PatternTree Grammar::Extended(PatternTree input, Tree<std::vector<Assignment>> assignments) {
  if (assignments.root.empty()) return input;
  return Make(Extend{std::move(input.root), std::move(assignments.root)},
              std::max(input.depth, assignments.depth));
}

}  // namespace etesian::sparql::syntax
