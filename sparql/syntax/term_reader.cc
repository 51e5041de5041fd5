#include "sparql/syntax/term_reader.h"

#include <algorithm>
#include <utility>

#include "rdf/iri.h"
#include "rdf/prefixes.h"
#include "sparql/foreign_vocabulary.h"
#include "sparql/limits.h"

namespace etesian::sparql::syntax {

void TermReader::Prologue() {
  for (;;) {
    if (lexer_.Accept("BASE")) {
      base_ = IriReference();
    } else if (lexer_.Accept("PREFIX")) {
      const std::string_view name = lexer_.token().text;
      if (!lexer_.At(TokenKind::kPrefixedName) || name.find(':') + 1 != name.size()) {
        return lexer_.Expected("a prefix such as 'ex:'");
      }
      lexer_.Take();
      prefixes_[name] = IriReference();
    } else if (lexer_.Accept("VERSION")) {
      // Whatever it declares, the syntax of every version is read.
      const std::string_view label = lexer_.token().text;
      if (!lexer_.At(TokenKind::kString) || (label.size() > 2 && label[1] == label[0]))
        return lexer_.Expected("a version in plain quotes, such as \"1.2\"");
      lexer_.Take();
    } else {
      return;
    }
  }
}

bool TermReader::AtNumber() const {
  return lexer_.At(TokenKind::kInteger) || lexer_.At(TokenKind::kDecimal) ||
         lexer_.At(TokenKind::kDouble);
}

bool TermReader::AtConstant() const {
  return AtIri() || AtNumber() || lexer_.At(TokenKind::kString) || lexer_.At("TRUE") ||
         lexer_.At("FALSE");
}

std::string TermReader::Iri(IriRole role) {
  if (!AtIri()) lexer_.Expected("an IRI");
  return lexer_.At(TokenKind::kPrefixedName) ? PrefixedName(role) : IriReference();
}

std::string TermReader::IriReference() {
  if (!lexer_.At(TokenKind::kIri)) {
    lexer_.Expected("an IRI in angle brackets");
    return {};
  }
  std::string iri = StringValue(lexer_.Take().text);
  if (HasScheme(base_) && !HasScheme(iri)) {
    Charge(base_.size());
    iri = ResolveIri(base_, iri);
  }
  Charge(sizeof(Term) + iri.size());
  return iri;
}

std::string TermReader::PrefixedName(IriRole role) {
  const std::string_view name = lexer_.token().text;
  const std::string_view prefix = name.substr(0, name.find(':') + 1);
  const auto declared = prefixes_.find(prefix);
  if (declared == prefixes_.end()) {
    FailOnUndeclared(prefix.substr(0, prefix.size() - 1), name.substr(prefix.size()), role);
    return {};
  }
  lexer_.Take();
  std::string iri;
  iri.reserve(declared->second.size() + name.size() - prefix.size());
  iri = declared->second;
  for (const char c : name.substr(prefix.size())) {
    if (c != '\\') iri += c;
  }
  Charge(sizeof(Term) + iri.size());
  return iri;
}

void TermReader::FailOnUndeclared(std::string_view prefix, std::string_view local, IriRole role) {
  constexpr std::string_view kExpected = "a name whose prefix is declared with PREFIX";
  const auto* known = std::ranges::find(kWellKnownPrefixes, prefix, &KnownPrefix::name);
  const Namespace* foreign = FindForeignPrefix(prefix);
  if (known == std::end(kWellKnownPrefixes) && foreign == nullptr)
    return lexer_.Expected(kExpected);
  const std::string space(foreign != nullptr ? foreign->iri : known->iri);
  const std::string advice = "add PREFIX " + std::string(prefix) + ": <" + space + ">";
  const std::string iri = space + std::string(local);
  const ForeignName* name = FindForeign(iri, role);
  if (name == nullptr || name->treatment != Treatment::kRefused)
    return lexer_.Expected(kExpected, "; " + advice);
  lexer_.Refuse(lexer_.token().offset, std::string(Refuse(*name, iri).message()) +
                                           ". If it is data, or for another endpoint, " + advice);
}

Term TermReader::IriTerm(IriRole role) {
  Term term;
  term.kind = TermKind::kIri;
  term.text = Iri(role);
  return term;
}

Term TermReader::Constant() {
  if (!AtConstant()) {
    lexer_.Expected("an IRI or a literal");
    return {};
  }
  if (AtIri()) return IriTerm();
  Term term = Literal();
  Charge(sizeof(Term) + term.text.size() + term.datatype.size());
  return term;
}

Term TermReader::Literal() {
  const bool truth = lexer_.At("TRUE");
  const Token token = lexer_.Take();
  switch (token.kind) {
    case TokenKind::kInteger:
      return Term(TermView::Typed(token.text, vocabulary::kXsdInteger));
    case TokenKind::kDecimal:
      return Term(TermView::Typed(token.text, vocabulary::kXsdDecimal));
    case TokenKind::kDouble:
      return Term(TermView::Typed(token.text, vocabulary::kXsdDouble));
    case TokenKind::kWord:
      return Term(TermView::Typed(truth ? "true" : "false", vocabulary::kXsdBoolean));
    default:
      break;
  }
  Term term;
  term.kind = TermKind::kLiteral;
  term.text = StringValue(token.text);
  if (lexer_.At(TokenKind::kLanguage)) {
    term.language = lexer_.Take().text.substr(1);
  } else if (lexer_.Accept("^^")) {
    term.datatype = Iri();
    if (term.datatype == vocabulary::kXsdString) term.datatype.clear();
  }
  return term;
}

Var TermReader::Variable() {
  if (!lexer_.At(TokenKind::kVariable)) {
    lexer_.Expected("a variable");
    return HiddenVariable();
  }
  const Var variable = VariableNamed(lexer_.token().text.substr(1));
  if (uses_ != nullptr) uses_->push_back({variable, lexer_.token().offset});
  lexer_.Take();
  return variable;
}

Var TermReader::VariableNamed(std::string_view name) {
  const auto [entry, added] = numbers_.try_emplace(name);
  if (added) entry->second = Declare({.name = std::string(name)});
  return entry->second;
}

VarOrTerm TermReader::VariableOrIri(IriRole role) {
  if (lexer_.At(TokenKind::kVariable)) return Variable();
  if (!AtIri()) lexer_.Expected("a variable or an IRI");
  return IriTerm(role);
}

Var TermReader::Declare(VariableInfo variable) {
  if (variables_.size() == kMaxVariables) {
    lexer_.Fail(lexer_.token().offset,
                "too many variables: the limit is " + std::to_string(kMaxVariables));
  }
  variables_.push_back(std::move(variable));
  return static_cast<Var>(variables_.size() - 1);
}

std::vector<VariableInfo> TermReader::TakeVariables() {
  size_t serial = 0;
  for (VariableInfo& variable : variables_) {
    if (!variable.hidden) continue;
    do {
      variable.name = "_" + std::to_string(serial++);
    } while (numbers_.contains(std::string_view(variable.name)));
  }
  numbers_.clear();
  return std::exchange(variables_, {});
}

void TermReader::Charge(size_t bytes) {
  expanded_bytes_ += bytes;
  if (expanded_bytes_ <= kMaxExpandedBytes) return;
  lexer_.Fail(lexer_.token().offset,
              "too many or too long terms: the limit, with prefixes expanded, is " +
                  std::to_string(kMaxExpandedBytes) + " bytes");
}

}  // namespace etesian::sparql::syntax
