#include "rdf/read/turtle/turtle_statement.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/iri.h"
#include "rdf/triple_term.h"
#include "runtime/memory/pool.h"
#include "runtime/text_view.h"

namespace etesian::read {
namespace {

bool Opens(const Token& token) {
  return token.Is('[') || token.Is('(') || token.text.starts_with("<<") || token.Is("{|");
}

bool Closes(const Token& token) {
  return token.Is(']') || token.Is(')') || token.text.ends_with(">>") || token.Is("|}");
}

// Finds what no statement may hold, wherever it stands.
std::optional<Fault> Screen(std::span<const Token> tokens) {
  int depth = 0;
  for (const Token& token : tokens) {
    if (token.kind == Token::kBroken) return Fault::Of(token);
    if (token.kind == Token::kWord && token.text != "a" && token.BareDatatype().empty() &&
        (&token != tokens.data() || !(token.IsKeyword("prefix") || token.IsKeyword("base") ||
                                      token.IsKeyword("version") || token.IsKeyword("graph")))) {
      if (token.fault != nullptr) return Fault::Of(token);
      return Fault{token.text.data(),
                   absl::StrCat("unexpected word ", Quote(token.text),
                                "; a name needs a prefix, and a string needs quotes")};
    }
    if (token.kind != Token::kPunctuation) continue;
    if (Closes(token)) depth = std::max(depth - 1, 0);
    if (Opens(token) && ++depth > TurtleStatementParser::kMaxNesting) {
      return Fault{token.text.data(), absl::StrCat("brackets are nested more than ",
                                                   TurtleStatementParser::kMaxNesting, " deep")};
    }
  }
  return std::nullopt;
}

}  // namespace

std::optional<Fault> TurtleStatementParser::Parse(std::span<const Token> tokens, bool add_dot,
                                                  const TermView& graph) {
  Begin(tokens);
  add_dot_ = add_dot;
  graph_ = graph;
  if (!Directive()) Triples();
  std::optional<Fault> fault = End();
  if (!fault) {
    for (const QuadView& quad : held_) to_.sink.Add(quad);
  }
  return fault;
}

std::optional<Fault> TurtleStatementParser::ParseGraphHead(std::span<const Token> tokens,
                                                           Term* graph) {
  Begin(tokens);
  const bool keyword = next().IsKeyword("graph");
  if (keyword) Take();
  Node name;
  if (keyword || !next().Is('{')) name = PlainNode("expected the name of a graph");
  Expect("{", "expected '{' after the name of the graph");
  if (std::optional<Fault> fault = End()) return fault;
  if (name.fault != nullptr) return *name.fault;
  *graph = Term(name.term);
  return std::nullopt;
}

void TurtleStatementParser::Begin(std::span<const Token> tokens) {
  tokens_ = tokens;
  add_dot_ = false;
  text_.Clear();
  term_faults_.clear();
  bad_triples_.clear();
  held_.clear();
  fault_ = Screen(tokens);
  at_ = fault_ ? tokens.size() : 0;
}

std::optional<Fault> TurtleStatementParser::End() {
  if (at_ < tokens_.size()) Fail("expected the end of the statement");
  if (!fault_) return std::nullopt;
  // An earlier bad token is the likelier cause.
  for (const Token& token : tokens_) {
    if (token.fault != nullptr && token.text.data() <= fault_->at) return Fault::Of(token);
  }
  return fault_;
}

bool TurtleStatementParser::Accept(std::string_view punctuation) {
  if (!next().Is(punctuation)) return false;
  ++at_;
  return true;
}

void TurtleStatementParser::Expect(std::string_view punctuation, std::string_view expected) {
  if (!Accept(punctuation)) Fail(expected);
}

void TurtleStatementParser::Fail(std::string_view cause) {
  if (fault_) return;
  if (at_ == tokens_.size() && !add_dot_) cause = "the statement does not end in '.'";
  const Token& token = tokens_[std::min(at_, tokens_.size() - 1)];
  fault_ = {token.text.data(), absl::StrCat(ToAbsl(cause), " at ", Quote(token.text))};
  at_ = tokens_.size();
}

bool TurtleStatementParser::Directive() {
  const Token& keyword = next();
  const bool needs_dot = keyword.kind == Token::kAtWord;
  const auto is = [&](std::string_view name) {
    return needs_dot ? keyword.text.substr(1) == name : keyword.IsKeyword(name);
  };
  if (!is("prefix") && !is("base") && !is("version")) return false;
  Take();
  std::string_view prefix;
  Node iri;
  if (is("version")) {
    if (next().kind != Token::kString || next().IsLongString() || next().fault != nullptr)
      Fail("expected a version in quotes");
    Take();
  } else {
    if (is("prefix")) {
      prefix = next().text;
      if (next().kind != Token::kPrefixedName || next().fault != nullptr ||
          prefix.find(':') + 1 != prefix.size()) {
        Fail("expected a prefix such as 'ex:'");
      }
      Take();
    }
    if (next().kind != Token::kIri || next().fault != nullptr) Fail("expected an <IRI>");
    iri = Iri("");
  }
  if (needs_dot) Expect(".", "expected '.' to end the directive");
  if (fault_ || is("version")) return true;
  if (iri.fault != nullptr) {
    bad_triples_.push_back(*iri.fault);
  } else {
    (prefix.empty() ? base_ : prefixes_[ToAbsl(prefix)]) = iri.term.text;
  }
  return true;
}

void TurtleStatementParser::Triples() {
  // These two say something by themselves.
  const bool complete = next().Is("<<") || (next().Is('[') && !AtPlainNode());
  const Node subject = complete || next().Is('(') ? Object() : PlainNode("expected a subject");
  if (!complete || AtVerb()) Properties(subject);
  if (!add_dot_ || at_ < tokens_.size()) Expect(".", "expected '.', ';' or ','");
}

bool TurtleStatementParser::AtVerb() const { return AtIri() || next().text == "a"; }

void TurtleStatementParser::Properties(const Node& subject) {
  do {
    const Node predicate = Verb();
    do {
      const Node object = Object();
      Emit(subject, predicate, object);
      if (next().Is('~') || next().Is("{|")) Annotations(subject, predicate, object);
    } while (Accept(","));
    if (!next().Is(';')) return;
    while (Accept(";")) continue;
  } while (at_ < tokens_.size() && !next().Is('.') && !next().Is(']') && !next().Is("|}"));
}

// A block is about the reifier just before it, or else about a new one.
void TurtleStatementParser::Annotations(const Node& subject, const Node& predicate,
                                        const Node& object) {
  const Node triple = TripleOf(subject, predicate, object);
  while (next().Is('~') || next().Is("{|")) {
    const Node reifier = Reifier();
    Emit(reifier, {TermView::Iri(vocabulary::kRdfReifies)}, triple);
    if (!Accept("{|")) continue;
    Properties(reifier);
    Expect("|}", "expected '|}', ';' or ','");
  }
}

TurtleStatementParser::Node TurtleStatementParser::Verb() {
  if (next().text != "a") return Iri("expected a predicate");
  Take();
  return {TermView::Iri(vocabulary::kRdfType)};
}

TurtleStatementParser::Node TurtleStatementParser::Object() {
  if (next().Is("<<")) return ReifiedTriple();
  if (next().Is('(')) return Collection();
  return next().Is('[') && !AtPlainNode() ? PropertyList() : PlainObject();
}

TurtleStatementParser::Node TurtleStatementParser::PropertyList() {
  Take();
  const Node node = Fresh();
  Properties(node);
  Expect("]", "expected ']', ';' or ','");
  return node;
}

TurtleStatementParser::Node TurtleStatementParser::Collection() {
  Take();
  const auto next_cell = [&] {
    return fault_ || Accept(")") ? Node{TermView::Iri(vocabulary::kRdfNil)} : Fresh();
  };
  const Node head = next_cell();
  for (Node cell = head; cell.term.kind == TermKind::kBlank;) {
    Emit(cell, {TermView::Iri(vocabulary::kRdfFirst)}, Object());
    const Node rest = next_cell();
    Emit(cell, {TermView::Iri(vocabulary::kRdfRest)}, rest);
    cell = rest;
  }
  return head;
}

TurtleStatementParser::Node TurtleStatementParser::ReifiedTriple() {
  Take();
  const Node subject = next().Is("<<") ? ReifiedTriple() : PlainNode("expected a subject");
  const Node predicate = Verb();
  const Node object = next().Is("<<") ? ReifiedTriple() : PlainObject();
  const Node reifier = Reifier();
  Expect(">>", "expected '>>' to end the reified triple");
  Emit(reifier, {TermView::Iri(vocabulary::kRdfReifies)}, TripleOf(subject, predicate, object));
  return reifier;
}

TurtleStatementParser::Node TurtleStatementParser::TripleTerm() {
  Take();
  const Node subject = PlainNode("expected a subject");
  const Node predicate = Verb();
  const Node object = PlainObject();
  Expect(")>>", "expected ')>>' to end the triple term");
  return TripleOf(subject, predicate, object);
}

// The one that is named next, or else a new blank node.
TurtleStatementParser::Node TurtleStatementParser::Reifier() {
  return Accept("~") && AtPlainNode() ? PlainNode("") : Fresh();
}

bool TurtleStatementParser::AtIri() const {
  return next().kind == Token::kIri || next().kind == Token::kPrefixedName;
}

bool TurtleStatementParser::AtPlainNode() const {
  return AtIri() || next().kind == Token::kBlank ||
         (next().Is('[') && at_ + 1 < tokens_.size() && tokens_[at_ + 1].Is(']'));
}

// An IRI, or a blank node without properties. A label from the document and a counted one differ.
TurtleStatementParser::Node TurtleStatementParser::PlainNode(std::string_view expected) {
  if (next().Is("<<(")) Fail("a triple term can only be an object; to describe one, write << >>");
  if (AtIri() || !AtPlainNode()) return Iri(expected);
  const Token& token = Take();
  if (token.fault != nullptr) return Spoilt(Fault::Of(token));
  if (token.kind == Token::kBlank) return {TermView::Blank(Joined("w", token.text.substr(2)))};
  Take();
  return Fresh();
}

// An object that makes no triples of its own.
TurtleStatementParser::Node TurtleStatementParser::PlainObject() {
  if (next().kind == Token::kString) return Literal();
  if (next().Is("<<(")) return TripleTerm();
  const std::string_view datatype = next().BareDatatype();
  if (datatype.empty()) return PlainNode("expected an object");
  return {TermView::Typed(Take().text, datatype)};
}

TurtleStatementParser::Node TurtleStatementParser::Iri(std::string_view expected) {
  if (!AtIri()) {
    Fail(expected);
    return {};
  }
  const Token& token = Take();
  if (token.fault != nullptr) return Spoilt(Fault::Of(token));
  const std::string_view text = token.Content(&text_);
  if (token.kind == Token::kIri) {
    if (HasScheme(text)) return {TermView::Iri(text)};
    const std::optional<std::string> absolute = AbsoluteIri(base_, text);
    if (!absolute) return Spoilt({token.text.data(), NoBaseFor(text)});
    return {TermView::Iri(text_.Copy(*absolute))};
  }
  const std::string_view prefix = text.substr(0, text.find(':') + 1);
  const auto found = prefixes_.find(ToAbsl(prefix));
  if (found != prefixes_.end())
    return {TermView::Iri(Joined(found->second, text.substr(prefix.size())))};
  return Spoilt(
      {token.text.data(), absl::StrCat("the prefix ", Quote(prefix), " is not declared")});
}

TurtleStatementParser::Node TurtleStatementParser::Literal() {
  const Token& string = Take();
  Node node = string.fault != nullptr ? Spoilt(Fault::Of(string))
                                      : Node{TermView::String(string.Content(&text_))};
  if (next().kind == Token::kAtWord) {
    const Token& language = Take();
    if (language.fault != nullptr && node.fault == nullptr) return Spoilt(Fault::Of(language));
    node.term.language = language.text.substr(1);
  } else if (next().kind == Token::kCarets) {
    Take();
    const Node datatype = Iri("expected a datatype IRI");
    if (datatype.fault != nullptr && node.fault == nullptr) return datatype;
    node.term = TermView::Typed(node.term.text, datatype.term.text);
  }
  return node;
}

TurtleStatementParser::Node TurtleStatementParser::Fresh() {
  return {TermView::Blank(Joined("g", ToStd(absl::AlphaNum(++blanks_).Piece())))};
}

TurtleStatementParser::Node TurtleStatementParser::TripleOf(const Node& subject,
                                                            const Node& predicate,
                                                            const Node& object) {
  for (const Node* part : {&subject, &predicate, &object}) {
    if (part->fault != nullptr || fault_ || OutOfMemory()) return *part;
  }
  const TripleParts parts = {subject.term, predicate.term, object.term};
  if (const char* cause = FaultOfTriple(parts))
    return Spoilt({tokens_[at_ - 1].text.data(), cause});
  return {text_.Copy(MakeTripleTerm(parts).view())};
}

std::string_view TurtleStatementParser::Joined(std::string_view first, std::string_view second) {
  if (OutOfMemory()) return second;
  char* const text = text_.Allocate(first.size() + second.size());
  return {text, std::ranges::copy(second, std::ranges::copy(first, text).out).out};
}

void TurtleStatementParser::Emit(const Node& subject, const Node& predicate, const Node& object) {
  if (fault_ || OutOfMemory()) return;
  for (const Node* part : {&subject, &predicate, &object}) {
    if (part->fault != nullptr) return bad_triples_.push_back(*part->fault);
  }
  const QuadView quad{subject.term, predicate.term, object.term, graph_};
  to_.document.lenient ? held_.push_back(quad) : to_.sink.Add(quad);
}

}  // namespace etesian::read
