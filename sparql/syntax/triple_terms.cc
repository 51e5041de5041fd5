#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>

#include "rdf/triple_term.h"
#include "sparql/syntax/grammar.h"

namespace etesian::sparql::syntax {

VarOrTerm Grammar::TripleTerm(Block* block) {
  const size_t offset = lexer_.token().offset;
  Open("<<(");
  TriplePattern parts = TripleWithin(/*reified=*/false, block);
  Close(")>>");
  return TermFor(std::move(parts), offset, block);
}

VarOrTerm Grammar::ReifiedTriple(Block* block) {
  const size_t offset = lexer_.token().offset;
  Open("<<");
  TriplePattern parts = TripleWithin(/*reified=*/true, block);
  VarOrTerm reifier = Reifier(block);
  Close(">>", "'~'");
  AddTriple({reifier, Term(TermView::Iri(vocabulary::kRdfReifies)),
             TermFor(std::move(parts), offset, block)},
            block);
  return reifier;
}

TriplePattern Grammar::TripleWithin(bool reified, Block* block) {
  TriplePattern parts{NodeWithin("a subject", reified, block)};
  if (lexer_.At(TokenKind::kVariable)) {
    CheckVariableAllowed(block->place);
    parts.predicate = terms_.Variable();
  } else if (AtPredicateIri()) {
    parts.predicate = Term(TermView::Iri(PredicateIri()));
  } else {
    lexer_.Expected("a predicate");
  }
  parts.object = NodeWithin("an object", reified, block);
  return parts;
}

// Of the nodes that bring triples of their own, only a reified triple may stand within another.
VarOrTerm Grammar::NodeWithin(std::string_view role, bool reified, Block* block) {
  if (lexer_.At("(") || (lexer_.At("<<") && !reified)) lexer_.Expected(role);
  if (!lexer_.At("[")) return GraphNode(role, block);
  VarOrTerm node = FreshBlankNode(block->place, lexer_.Take().offset);
  lexer_.Expect("]");
  return node;
}

// The one that is named next, or else a new blank node.
VarOrTerm Grammar::Reifier(Block* block) {
  const size_t offset = lexer_.token().offset;
  if (lexer_.Accept("~") && (lexer_.At(TokenKind::kVariable) || terms_.AtIri() ||
                             lexer_.At(TokenKind::kBlankLabel) || lexer_.At("["))) {
    return NodeWithin("a reifier", /*reified=*/false, block);
  }
  if (block->place == Place::kDeleteTemplate || block->place == Place::kDeleteData) {
    lexer_.Fail(offset,
                "DELETE needs the reifier of this triple, as in SPARQL 1.2, unlike RDF-star, a "
                "triple is described by way of one; name it with ~ and a variable or an IRI");
  }
  return FreshBlankNode(block->place, offset);
}

// A block is about the reifier just before it, or else about a new one.
void Grammar::Annotations(const TriplePattern& triple, Block* block) {
  while (AtAnnotation()) {
    const size_t offset = lexer_.token().offset;
    const VarOrTerm reifier = Reifier(block);
    AddTriple(
        {reifier, Term(TermView::Iri(vocabulary::kRdfReifies)), TermFor(triple, offset, block)},
        block);
    if (!lexer_.At("{|")) continue;
    Open("{|");
    PropertyList(reifier, block);
    Close("|}", "';', ','");
  }
}

// Parts that make no triple are left open too, and then match nothing and make nothing.
VarOrTerm Grammar::TermFor(TriplePattern parts, size_t offset, Block* block) {
  if (!status().ok()) return {};
  const bool is_data = block->place == Place::kInsertData || block->place == Place::kDeleteData;
  TripleParts views;
  bool constant = true;
  size_t next = 0;
  for (const VarOrTerm* part : {&parts.subject, &parts.predicate, &parts.object}) {
    ChargeCopy(*part);
    const Term* term = std::get_if<Term>(part);
    // A blank node of a template is new for each solution.
    constant &= term != nullptr && (is_data || term->kind != TermKind::kBlank);
    if (constant) views[next++] = term->view();
  }
  const char* fault = constant ? FaultOfTriple(views) : nullptr;
  if (constant && fault == nullptr) return MakeTripleTerm(views);
  if (is_data && fault != nullptr) lexer_.Fail(offset, fault);
  CountPattern();
  block->open_terms.push_back({terms_.HiddenVariable(), std::move(parts)});
  return block->open_terms.back().variable;
}

Term Grammar::TripleTermData() {
  const size_t offset = lexer_.token().offset;
  Open("<<(");
  const Term subject = terms_.IriTerm();
  if (!AtPredicateIri()) lexer_.Expected("a predicate");
  const std::string predicate = PredicateIri();
  const Term object = lexer_.At("<<(") ? TripleTermData() : terms_.Constant();
  Close(")>>");
  if (!status().ok()) return {};
  terms_.Charge(object.text.size());
  const TripleParts parts = {subject.view(), TermView::Iri(predicate), object.view()};
  if (const char* fault = FaultOfTriple(parts)) lexer_.Fail(offset, fault);
  return status().ok() ? MakeTripleTerm(parts) : Term();
}

ExpressionTree Grammar::TripleTermExpression() {
  const auto variable_or = [this](auto constant) {
    return lexer_.At(TokenKind::kVariable) ? VariableExpression()
                                           : ExpressionTree{{.term = constant()}, 1};
  };
  ExpressionList parts;
  Open("<<(");
  Append(variable_or([this] { return terms_.IriTerm(); }), &parts);
  Append(variable_or([this] { return Term(TermView::Iri(PredicateIri())); }), &parts);
  Append(
      lexer_.At("<<(") ? TripleTermExpression() : variable_or([this] { return terms_.Constant(); }),
      &parts);
  Close(")>>");
  return Call(Function::kTriple, std::move(parts));
}

void Grammar::RefuseQuotedTriple() {
  if (!lexer_.At("<<")) return;
  lexer_.Fail(lexer_.token().offset,
              "in SPARQL 1.2, unlike RDF-star, << >> is a reifier and stands only among triples; "
              "write the triple term <<( s p o )>>, which rdf:reifies links a reifier to");
}

}  // namespace etesian::sparql::syntax
