#include "rdf/read/turtle/line_parser.h"

#include "rdf/iri.h"
#include "rdf/triple_term.h"

namespace etesian::read {
namespace {

constexpr char kQuotedTriple[] =
    "RDF 1.2 has replaced the quoted triples of RDF-star; write _:r rdf:reifies <<( s p o )>> and "
    "use _:r in its place, or load the file as Turtle, which reads it so";

}  // namespace

bool LineParser::Take() {
  if (next_.fault != nullptr) return Fail(nullptr);
  next_ = lexer_.Next();
  return true;
}

// What is wrong inside the token comes first.
bool LineParser::Fail(const char* cause) {
  if (next_.fault == nullptr) {
    next_.fault = next_.Is("<<") ? kQuotedTriple : cause;
    next_.fault_at = next_.text.data();
  }
  fault_ = Fault::Of(next_);
  return false;
}

bool LineParser::Dot() {
  return next_.Is('.') ? Take() : Fail("expected '.' to end the statement on its line");
}

bool LineParser::Statement(bool allow_graph, QuadView* quad) {
  quad->graph = {};
  if (!Triple(&quad->subject, &quad->predicate, &quad->object, 0)) return false;
  if (!AtNode()) return Dot();
  if (!allow_graph) return Fail("expected '.', because only N-Quads has a fourth term");
  return Node(&quad->graph, nullptr) && Dot();
}

bool LineParser::Triple(TermView* subject, TermView* predicate, TermView* object, int depth) {
  return Node(subject, "expected an <IRI> or a blank node as the subject") &&
         Iri(predicate, "expected an <IRI> as the predicate") && Object(object, depth);
}

bool LineParser::Object(TermView* term, int depth) {
  const bool abbreviates = dialect_ != Dialect::kNQuads;
  if (next_.kind == Token::kString &&
      (abbreviates || (next_.text[0] == '"' && !next_.IsLongString())))
    return Literal(term);
  if (abbreviates && !next_.BareDatatype().empty()) {
    *term = TermView::Typed(next_.text, next_.BareDatatype());
    return Take();
  }
  const bool quoted = next_.Is("<<") && dialect_ == Dialect::kResults;
  if (!quoted && !next_.Is("<<("))
    return Node(term, "expected an <IRI>, a blank node or a \"literal\" as the object");
  if (depth == kMaxTripleDepth) return Fail("triple terms are nested too deeply");
  TripleParts parts;
  if (!Take() || !Triple(parts.data(), &parts[1], &parts[2], depth + 1)) return false;
  if (!next_.Is(quoted ? ">>" : ")>>")) return Fail("expected ')>>' to end the triple term");
  *term = arena_.Copy(MakeTripleTerm(parts).view());
  return Take();
}

bool LineParser::Node(TermView* term, const char* expected) {
  if (next_.kind == Token::kBlank) {
    *term = TermView::Blank(next_.text.substr(2));
  } else if (dialect_ == Dialect::kPatch && next_.kind == Token::kIri && next_.fault == nullptr &&
             next_.text.starts_with("<_:")) {
    *term = TermView::Blank(next_.Content(&arena_).substr(2));
  } else {
    return Iri(term, expected);
  }
  return Take();
}

bool LineParser::Iri(TermView* term, const char* expected) {
  if (next_.kind != Token::kIri || next_.fault != nullptr) return Fail(expected);
  *term = TermView::Iri(next_.Content(&arena_));
  if (dialect_ == Dialect::kResults || HasScheme(term->text)) return Take();
  return Fail(dialect_ == Dialect::kPatch ? "RDF Patch allows only absolute IRIs"
                                          : "N-Triples and N-Quads allow only absolute IRIs");
}

bool LineParser::Literal(TermView* term) {
  if (next_.fault != nullptr) return Fail(nullptr);
  const std::string_view text = next_.Content(&arena_);
  Take();
  if (next_.kind == Token::kAtWord) {
    *term = TermView::Tagged(text, next_.text.substr(1));
    return Take();
  }
  TermView datatype;
  if (next_.kind == Token::kCarets && !(Take() && Iri(&datatype, "expected a datatype <IRI>")))
    return false;
  *term = TermView::Typed(text, datatype.text);
  return true;
}

}  // namespace etesian::read
