#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

#include "sparql/syntax/grammar.h"

namespace etesian::sparql::syntax {
namespace {

Term IriOf(std::string_view iri) { return Term(TermView::Iri(iri)); }

}  // namespace

bool Grammar::AtTriples() const {
  return lexer_.At(TokenKind::kVariable) || lexer_.At(TokenKind::kBlankLabel) ||
         terms_.AtConstant() || lexer_.At("[") || lexer_.At("(") || lexer_.At("<<") ||
         lexer_.At("<<(");
}

// Reads triples while dots part them. Returns whether the last one lacks its dot.
bool Grammar::Triples(Block* block) {
  while (AtTriples()) {
    SameSubject(block);
    if (!lexer_.Accept(".")) return true;
  }
  return false;
}

std::vector<TriplePattern> Grammar::PlainTriples() {
  pattern_labels_.clear();
  Block block = NewBlock(Place::kPattern);
  if (!AtTriples()) lexer_.Expected("a triple");
  while (AtTriples()) {
    const size_t offset = lexer_.token().offset;
    SameSubject(&block);
    if (!block.paths.root.empty())
      lexer_.Fail(offset,
                  "a path here may only be a sequence or an inverse, whose triples are known");
    if (!block.open_terms.empty()) {
      lexer_.Fail(offset,
                  "a triple term here must be a constant; match it with a variable, and take that "
                  "apart with SUBJECT, PREDICATE and OBJECT");
    }
    if (!lexer_.Accept(".")) break;
  }
  return std::move(block.triples);
}

void Grammar::TriplesInBraces(Block* block) {
  Open("{");
  const bool dot_missing = Triples(block);
  if (lexer_.At("GRAPH") && nesting_ == 1 && block->place == Place::kTemplate) {
    lexer_.Refuse(
        lexer_.token().offset,
        "GRAPH in the template of CONSTRUCT is not supported; SELECT the graph with the triples");
  }
  Close("}", dot_missing ? "'.', ';', ','" : "a triple");
}

void Grammar::SameSubject(Block* block) {
  const auto size = [block] { return block->triples.size() + block->paths.root.size(); };
  const size_t before = size();
  const VarOrTerm subject = GraphNode("a subject", block);
  // A subject that brought triples of its own, in "[ ]", "( )" or "<< >>", needs no more.
  if (size() == before || AtVerb(block->place)) PropertyList(subject, block);
}

bool Grammar::AtVerb(Place place) const {
  return lexer_.At(TokenKind::kVariable) || AtPredicateIri() ||
         (place == Place::kPattern && (lexer_.At("^") || lexer_.At("!") || lexer_.At("(")));
}

void Grammar::PropertyList(const VarOrTerm& subject, Block* block) {
  if (!AtVerb(block->place)) return lexer_.Expected("a predicate");
  do {
    VarOrTerm predicate;
    std::optional<PathTree> path;
    if (lexer_.At(TokenKind::kVariable)) {
      CheckVariableAllowed(block->place);
      predicate = terms_.Variable();
    } else if (block->place == Place::kPattern) {
      path = PathList(PropertyPath::Kind::kAlternative);
    } else {
      predicate = IriOf(PredicateIri());
    }
    do {
      VarOrTerm object = GraphNode("an object", block);
      if (AtAnnotation()) {
        if (path && path->root.kind != PropertyPath::Kind::kLink)
          return lexer_.Fail(lexer_.token().offset,
                             "a path cannot have a reifier or an annotation");
        const TriplePattern triple{subject, path ? IriOf(path->root.iris[0]) : predicate, object};
        AddTriple(triple, block);
        Annotations(triple, block);
      } else if (path) {
        AddPath(subject, path->root, path->depth, object, block);
      } else {
        AddTriple({subject, predicate, std::move(object)}, block);
      }
    } while (lexer_.Accept(","));
    if (!lexer_.At(";")) return;
    while (lexer_.At(";")) lexer_.Take();
  } while (AtVerb(block->place));
}

VarOrTerm Grammar::GraphNode(std::string_view role, Block* block) {
  if (lexer_.At(TokenKind::kVariable)) {
    CheckVariableAllowed(block->place);
    return terms_.Variable();
  }
  if (terms_.AtConstant()) return terms_.Constant();
  if (lexer_.At(TokenKind::kBlankLabel)) return LabelledBlankNode(*block);
  if (lexer_.At("(")) return Collection(block);
  if (lexer_.At("<<(")) return TripleTerm(block);
  if (lexer_.At("<<")) return ReifiedTriple(block);
  if (!lexer_.At("[")) {
    lexer_.Expected(role);
    return {};
  }
  VarOrTerm node = FreshBlankNode(block->place, lexer_.token().offset);
  Open("[");
  if (!lexer_.At("]")) PropertyList(node, block);
  Close("]", "';', ','");
  return node;
}

VarOrTerm Grammar::Collection(Block* block) {
  const size_t offset = lexer_.token().offset;
  const auto next_cell = [&]() -> VarOrTerm {
    return AtTriples() ? FreshBlankNode(block->place, offset) : IriOf(vocabulary::kRdfNil);
  };
  Open("(");
  VarOrTerm head = next_cell();
  for (VarOrTerm cell = head; AtTriples();) {
    AddTriple({cell, IriOf(vocabulary::kRdfFirst), GraphNode("a member", block)}, block);
    VarOrTerm rest = next_cell();
    AddTriple({cell, IriOf(vocabulary::kRdfRest), rest}, block);
    cell = std::move(rest);
  }
  Close(")", "a member of the list");
  return head;
}

VarOrTerm Grammar::LabelledBlankNode(const Block& block) {
  const Token label = lexer_.Take();
  const bool in_pattern = block.place == Place::kPattern || block.place == Place::kConstructWhere;
  BlankLabels& labels = in_pattern                          ? pattern_labels_
                        : block.place == Place::kInsertData ? data_labels_
                                                            : template_labels_;
  const auto [entry, added] = labels.try_emplace(label.text);
  if (added) entry->second = {FreshBlankNode(block.place, label.offset), block.scope};
  if (entry->second.scope != block.scope) {
    lexer_.Fail(label.offset, "the blank node " + std::string(label.text) +
                                  (in_pattern ? " is already used in another basic graph pattern; "
                                                "use a variable to join them"
                                              : " is already used in another operation"));
  }
  return entry->second.node;
}

VarOrTerm Grammar::FreshBlankNode(Place place, size_t offset) {
  if (place == Place::kPattern || place == Place::kConstructWhere) return terms_.HiddenVariable();
  if (place == Place::kDeleteTemplate || place == Place::kDeleteData) {
    lexer_.Fail(offset, "DELETE cannot hold a blank node; match it with a variable");
  }
  return Term(TermView::Blank("t" + std::to_string(blank_terms_++)));
}

void Grammar::CheckVariableAllowed(Place place) {
  if (lexer_.At(TokenKind::kVariable) &&
      (place == Place::kInsertData || place == Place::kDeleteData)) {
    lexer_.Expected("a constant, as INSERT DATA and DELETE DATA hold no variables");
  }
}

void Grammar::AddTriple(TriplePattern triple, Block* block) {
  if (block->place == Place::kPattern || block->place == Place::kConstructWhere) CountPattern();
  ChargeCopy(triple.subject);
  ChargeCopy(triple.predicate);
  constexpr size_t kUsualTriples = 4;
  if (block->triples.empty()) block->triples.reserve(kUsualTriples);
  block->triples.push_back(std::move(triple));
}

void Grammar::ChargeCopy(const VarOrTerm& node) {
  const Term* term = std::get_if<Term>(&node);
  terms_.Charge(
      sizeof(node) +
      (term == nullptr ? 0 : term->text.size() + term->datatype.size() + term->language.size()));
}

}  // namespace etesian::sparql::syntax
