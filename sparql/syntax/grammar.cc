#include "sparql/syntax/grammar.h"

#include "sparql/limits.h"

namespace etesian::sparql::syntax {

// Every cycle of productions passes through a bracket, so this bounds the parser's own recursion.
void Grammar::Open(std::string_view bracket) {
  if (++nesting_ > kMaxNesting) {
    lexer_.Fail(lexer_.token().offset,
                "brackets are nested too deeply: the limit is " + std::to_string(kMaxNesting));
  }
  lexer_.Expect(bracket);
}

void Grammar::Close(std::string_view bracket, std::string_view alternatives) {
  --nesting_;
  if (!alternatives.empty() && !lexer_.At(bracket)) {
    lexer_.Expected(std::string(alternatives).append(" or '").append(bracket).append("'"));
  }
  lexer_.Expect(bracket);
}

void Grammar::CountPattern() {
  if (++patterns_ <= kMaxPatterns) return;
  lexer_.Fail(lexer_.token().offset,
              "too many patterns: the limit is " + std::to_string(kMaxPatterns));
}

int Grammar::Above(int depth) {
  if (depth >= kMaxDepth) {
    lexer_.Fail(lexer_.token().offset, "operators are chained or nested too deeply: the limit is " +
                                           std::to_string(kMaxDepth));
  }
  return depth + 1;
}

void Grammar::FailAt(const VariableUse& use, std::string_view problem) {
  lexer_.Fail(use.offset, "?" + terms_.info(use.variable).name + " " + std::string(problem));
}

}  // namespace etesian::sparql::syntax
