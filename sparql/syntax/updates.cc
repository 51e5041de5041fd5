#include <algorithm>
#include <iterator>

#include "sparql/syntax/grammar.h"

namespace etesian::sparql::syntax {

Update Grammar::UpdateUnit() {
  Update update;
  do {
    terms_.Prologue();
    if (lexer_.At(TokenKind::kEnd)) break;
    terms_.Charge(sizeof(UpdateOperation));
    update.operations.push_back(Operation());
    pattern_labels_.clear();
    template_labels_.clear();
    patterns_ = 0;
  } while (lexer_.Accept(";"));
  if (!lexer_.At(TokenKind::kEnd)) lexer_.Expected("';' or the end of the update");
  return update;
}

UpdateOperation Grammar::Operation() {
  if (lexer_.At("INSERT") || lexer_.At("DELETE") || lexer_.At("WITH")) return ModifyOperation();
  if (lexer_.Accept("LOAD")) {
    Load load = {.silent = lexer_.Accept("SILENT")};
    load.source = terms_.Iri();
    if (lexer_.Accept("INTO")) load.destination = GraphRef();
    return load;
  }
  for (const auto& [keyword, action] : {std::pair{"CREATE", ManageGraph::Action::kCreate},
                                        std::pair{"CLEAR", ManageGraph::Action::kClear},
                                        std::pair{"DROP", ManageGraph::Action::kDrop}}) {
    if (!lexer_.Accept(keyword)) continue;
    ManageGraph manage = {.action = action, .silent = lexer_.Accept("SILENT")};
    manage.target = action == ManageGraph::Action::kCreate ? GraphRef() : GraphRefAll();
    return manage;
  }
  for (const auto& [keyword, action] : {std::pair{"ADD", TransferGraph::Action::kAdd},
                                        std::pair{"MOVE", TransferGraph::Action::kMove},
                                        std::pair{"COPY", TransferGraph::Action::kCopy}}) {
    if (!lexer_.Accept(keyword)) continue;
    TransferGraph transfer = {.action = action, .silent = lexer_.Accept("SILENT")};
    transfer.source = GraphOrDefault();
    lexer_.Expect("TO");
    transfer.destination = GraphOrDefault();
    return transfer;
  }
  lexer_.Expected("INSERT, DELETE, WITH, LOAD, CLEAR, DROP, CREATE, ADD, MOVE or COPY");
  return {};
}

// Every operation that starts with INSERT, DELETE or WITH.
UpdateOperation Grammar::ModifyOperation() {
  Modify modify;
  Term graph;
  if (lexer_.Accept("WITH")) {
    graph = terms_.IriTerm(IriRole::kGraph);
    modify.with = graph.text;
  }
  const bool deletes = lexer_.Accept("DELETE");
  if (!deletes && !lexer_.Accept("INSERT")) lexer_.Expected("DELETE or INSERT");
  const bool data = !modify.with && lexer_.Accept("DATA");
  if (lexer_.At("FROM") || lexer_.At("INTO") || lexer_.At("IN")) {
    lexer_.Refuse(
        lexer_.token().offset,
        "INSERT INTO and DELETE FROM, of SPARUL, are not supported; write GRAPH inside the braces");
  }
  std::vector<OpenTerm> open_terms;
  if (data) {
    if (deletes) return DeleteData{Quads(Place::kDeleteData, &open_terms)};
    return InsertData{Quads(Place::kInsertData, &open_terms)};
  }
  if (!modify.with && deletes && lexer_.Accept("WHERE")) {
    modify.deleted = Quads(Place::kDeleteTemplate, &open_terms);
    modify.pattern = QuadsAsPattern(modify.deleted, open_terms).root;
  } else {
    if (deletes) modify.deleted = Quads(Place::kDeleteTemplate, &open_terms, graph);
    if (!deletes || lexer_.Accept("INSERT"))
      modify.inserted = Quads(Place::kTemplate, &open_terms, graph);
    modify.dataset = DatasetClauses("USING");
    lexer_.Expect("WHERE");
    std::vector<TriplePattern*> statements;
    statements.reserve(modify.inserted.size());
    for (QuadPattern& quad : modify.inserted) statements.push_back(&quad.triple);
    modify.pattern = BuildOpenTerms(GroupGraphPattern(), std::move(open_terms), statements).root;
  }
  modify.variables = terms_.TakeVariables();
  return modify;
}

PatternTree Grammar::QuadsAsPattern(const std::vector<QuadPattern>& quads,
                                    const std::vector<OpenTerm>& open_terms) {
  PatternList joined;
  for (auto quad = quads.begin(); quad != quads.end() && status().ok();) {
    const VarOrTerm& graph = quad->graph;
    Block block{.open_terms = open_terms};
    for (; quad != quads.end() && quad->graph == graph; ++quad) {
      CountPattern();
      block.triples.push_back(quad->triple);
    }
    PatternList in_graph;
    EndBlock(&block, &in_graph);
    PatternTree pattern = JoinAll(std::move(in_graph));
    if (graph != VarOrTerm(Term())) pattern = Make(Graph{graph, pattern.root}, pattern.depth);
    Append(std::move(pattern), &joined);
  }
  return JoinAll(std::move(joined));
}

std::vector<QuadPattern> Grammar::Quads(Place place, std::vector<OpenTerm>* open_terms,
                                        const Term& default_graph) {
  std::vector<QuadPattern> quads;
  Block block = NewBlock(place);
  const auto move_to = [&](const VarOrTerm& graph) {
    for (TriplePattern& triple : block.triples) {
      ChargeCopy(graph);
      if (status().ok()) quads.push_back({std::move(triple), graph});
    }
    block.triples.clear();
  };
  const VarOrTerm unnamed = default_graph;
  Open("{");
  for (;;) {
    const bool dot_missing = Triples(&block);
    move_to(unnamed);
    if (!lexer_.Accept("GRAPH")) {
      Close("}", dot_missing ? "'.', ';', ','" : "a triple, GRAPH");
      std::ranges::move(block.open_terms, std::back_inserter(*open_terms));
      return quads;
    }
    CheckVariableAllowed(place);
    const VarOrTerm graph = terms_.VariableOrIri();
    TriplesInBraces(&block);
    move_to(graph);
    lexer_.Accept(".");
  }
}

GraphTarget Grammar::GraphRef() {
  lexer_.Expect("GRAPH");
  return {GraphTarget::Kind::kGraph, terms_.Iri()};
}

GraphTarget Grammar::GraphRefAll() {
  if (lexer_.Accept("DEFAULT")) return {GraphTarget::Kind::kDefault};
  if (lexer_.Accept("NAMED")) return {GraphTarget::Kind::kNamed};
  if (lexer_.Accept("ALL")) return {GraphTarget::Kind::kAll};
  if (!lexer_.At("GRAPH")) lexer_.Expected("GRAPH, DEFAULT, NAMED or ALL");
  return GraphRef();
}

GraphTarget Grammar::GraphOrDefault() {
  if (lexer_.Accept("DEFAULT")) return {GraphTarget::Kind::kDefault};
  if (!lexer_.Accept("GRAPH") && !terms_.AtIri()) lexer_.Expected("DEFAULT, GRAPH or an IRI");
  return {GraphTarget::Kind::kGraph, terms_.Iri()};
}

}  // namespace etesian::sparql::syntax
