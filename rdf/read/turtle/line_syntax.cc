#include "rdf/read/turtle/line_syntax.h"

#include "rdf/iri.h"

namespace etesian::read {
namespace {

class LineChecker {
 public:
  LineChecker(std::string_view line, bool check_utf8) : lexer_(line, {.check_utf8 = check_utf8}) {
    next_ = lexer_.Next();
  }

  LineTokens Check(bool allow_graph) && {
    while (next_.kind != Token::kEnd && Statement(allow_graph)) {
    }
    return std::move(result_);
  }

 private:
  bool Statement(bool allow_graph) {
    if (!Take(AtNode(), "expected an <IRI> or a blank node as the subject") ||
        !Take(next_.kind == Token::kIri, "expected an <IRI> as the predicate") || !Object()) {
      return false;
    }
    if (AtNode()) {
      result_.has_graph = true;
      if (!Take(allow_graph, "expected '.', because only N-Quads has a fourth term")) return false;
    }
    return Take(next_.Is('.'), "expected '.' to end the statement on its line");
  }

  bool Object() {
    const bool literal =
        next_.kind == Token::kString && next_.text[0] == '"' && !next_.IsLongString();
    if (!Take(literal || AtNode(),
              "expected an <IRI>, a blank node or a \"literal\" as the object")) {
      return false;
    }
    if (literal && next_.kind == Token::kAtWord) return Take(true, nullptr);
    if (!literal || next_.kind != Token::kCarets) return true;
    return Take(true, nullptr) && Take(next_.kind == Token::kIri, "expected a datatype <IRI>");
  }

  bool AtNode() const { return next_.kind == Token::kIri || next_.kind == Token::kBlank; }

  bool Take(bool fits, const char* expected) {
    if (fits && next_.kind == Token::kIri && !HasScheme(next_.text.substr(1))) {
      fits = false;
      expected = "N-Triples and N-Quads allow only absolute IRIs";
    }
    if (!fits && next_.fault == nullptr) {
      next_.fault = expected;
      next_.fault_at = next_.text.data();
    }
    if (next_.fault != nullptr) {
      result_.misfit = next_;
      return false;
    }
    result_.tokens.push_back(next_);
    next_ = lexer_.Next();
    return true;
  }

  TurtleLexer lexer_;
  Token next_;
  LineTokens result_;
};

}  // namespace

LineTokens LexLine(std::string_view line, bool allow_graph, bool check_utf8) {
  return LineChecker(line, check_utf8).Check(allow_graph);
}

}  // namespace etesian::read
