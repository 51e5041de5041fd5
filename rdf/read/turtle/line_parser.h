#pragma once

#include <cstdint>
#include <optional>
#include <string_view>

#include "rdf/read/turtle/turtle_lexer.h"
#include "rdf/term.h"
#include "rdf/text_arena.h"

namespace etesian::read {

// Parses one line of a syntax whose terms are written in full. A step that returns false has set
// fault().
class LineParser {
 public:
  enum class Dialect : uint8_t {
    kNQuads,   // And N-Triples.
    kPatch,    // Also Turtle's literals, and <_:label> for a blank node.
    kResults,  // Of TSV. Also Turtle's literals, relative IRIs, and RDF-star's << >>.
  };

  // The terms that it gives lie in `line` or in `arena`.
  LineParser(std::string_view line, Dialect dialect, bool check_utf8, TextArena* arena)
      : lexer_(line, {.check_utf8 = check_utf8}),
        next_(lexer_.Next()),
        dialect_(dialect),
        arena_(*arena) {}

  const Token& next() const { return next_; }
  bool AtEnd() const { return next_.kind == Token::kEnd; }
  const std::optional<Fault>& fault() const { return fault_; }

  // With its dot.
  bool Statement(bool allow_graph, QuadView* quad);
  bool Object(TermView* term, int depth = 0);
  bool Dot();

  // Moves past the next token, whatever it is.
  bool Take();
  bool Fail(const char* cause);

 private:
  bool Triple(TermView* subject, TermView* predicate, TermView* object, int depth);
  bool AtNode() const { return next_.kind == Token::kIri || next_.kind == Token::kBlank; }
  bool Node(TermView* term, const char* expected);
  bool Iri(TermView* term, const char* expected);
  bool Literal(TermView* term);

  TurtleLexer lexer_;
  Token next_;
  const Dialect dialect_;
  TextArena& arena_;
  std::optional<Fault> fault_;
};

}  // namespace etesian::read
