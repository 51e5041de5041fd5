#include "rdf/read/turtle/turtle_statement.h"

#include <algorithm>
#include <charconv>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/iri.h"
#include "runtime/memory/pool.h"
#include "runtime/text_view.h"

namespace etesian::read {
namespace {

// Finds what must not reach serd, which would overflow its stack, misread it or accept it.
std::optional<Fault> Screen(std::span<const Token> tokens) {
  int depth = 0;
  for (const Token& token : tokens) {
    if (token.kind == Token::kBroken) return Fault::Of(token);
    if (token.kind == Token::kWord && token.text != "a" && token.text != "true" &&
        token.text != "false" &&
        (&token != tokens.data() ||
         !(token.IsKeyword("prefix") || token.IsKeyword("base") || token.IsKeyword("graph")))) {
      if (token.fault != nullptr) return Fault::Of(token);
      return Fault{token.text.data(),
                   absl::StrCat("unexpected word ", Quote(token.text),
                                "; a name needs a prefix, and a string needs quotes")};
    }
    if (token.kind != Token::kPunctuation) continue;
    if (token.Is(']') || token.Is(')')) depth = std::max(depth - 1, 0);
    if ((token.Is('[') || token.Is('(')) && ++depth > TurtleStatementParser::kMaxNesting) {
      return Fault{token.text.data(), absl::StrCat("brackets are nested more than ",
                                                   TurtleStatementParser::kMaxNesting, " deep")};
    }
  }
  if (tokens.size() == 3 && tokens[0].Is('[') && tokens[1].Is(']') && tokens[2].Is('.')) {
    return Fault{tokens[2].text.data(), "expected a predicate at '.'"};
  }
  return std::nullopt;
}

}  // namespace

std::optional<Fault> TurtleStatementParser::Run(std::span<const Token> tokens,
                                                std::string_view suffix) {
  tokens_ = tokens;
  bad_triples_.clear();
  std::optional<Fault> fault = Screen(tokens);
  if (!fault) fault = parser_.Parse(tokens, suffix);
  if (!fault) return fault;
  // An earlier bad token is the likelier cause.
  for (const Token& token : tokens) {
    if (token.fault != nullptr && token.text.data() <= fault->at) return Fault::Of(token);
  }
  return fault;
}

std::optional<Fault> TurtleStatementParser::Parse(std::span<const Token> tokens, bool add_dot,
                                                  const TermView& graph) {
  graph_ = graph;
  std::optional<Fault> fault = Run(tokens, add_dot ? "." : "");
  if (!fault) {
    for (const QuadView& quad : held_) to_.sink.Add(quad);
  }
  held_.clear();
  held_text_.Clear();
  return fault;
}

std::optional<Fault> TurtleStatementParser::ParseGraphHead(std::span<const Token> tokens,
                                                           Term* graph) {
  graph_head_ = graph;
  // serd tells the name of a graph only together with a triple.
  std::optional<Fault> fault = Run(tokens, "[] a [] }");
  graph_head_ = nullptr;
  if (!fault && !bad_triples_.empty()) return bad_triples_.front();
  return fault;
}

void TurtleStatementParser::OnStatement(const SerdParser::Nodes& nodes) {
  if (OutOfMemory()) return;
  QuadView quad{.graph = graph_};
  if (graph_head_ != nullptr) {
    if (nodes.graph != nullptr && Convert(nodes.graph, storage_.data(), &quad.graph)) {
      *graph_head_ = Term(quad.graph);
    }
    return;
  }
  const bool literal = nodes.object->type == SERD_LITERAL;
  const SerdNode* third = literal ? nodes.datatype : nodes.object;
  if (!Convert(nodes.subject, storage_.data(), &quad.subject) ||
      !Convert(nodes.predicate, &storage_[1], &quad.predicate) ||
      (third != nullptr && !Convert(third, &storage_[2], &quad.object))) {
    return;
  }
  if (literal) {
    quad.object = nodes.language != nullptr
                      ? TermView::Tagged(TextOf(nodes.object), TextOf(nodes.language))
                      : TermView::Typed(TextOf(nodes.object), quad.object.text);
  }
  if (!to_.document.lenient) return to_.sink.Add(quad);
  held_.push_back({held_text_.Copy(quad.subject), held_text_.Copy(quad.predicate),
                   held_text_.Copy(quad.object), graph_});
}

void TurtleStatementParser::OnPrefix(std::string_view prefix, std::string_view iri) {
  std::string absolute;
  if (Resolve(iri, &absolute)) prefixes_[ToAbsl(prefix)] = std::move(absolute);
}

void TurtleStatementParser::OnBase(std::string_view iri) {
  std::string absolute;
  if (Resolve(iri, &absolute)) base_ = std::move(absolute);
}

bool TurtleStatementParser::Convert(const SerdNode* node, std::string* storage, TermView* term) {
  std::string_view text = TextOf(node);
  if (node->type == SERD_BLANK) {
    if (text[0] != SerdParser::kWrittenLabel) {
      storage->clear();
      absl::StrAppend(storage, "g", parser_.generation(), ToAbsl(text));
      text = *storage;
    }
    *term = TermView::Blank(text);
    return true;
  }
  if (node->type == SERD_CURIE || !HasScheme(text)) {
    if (!(node->type == SERD_CURIE ? Expand(text, storage) : Resolve(text, storage))) return false;
    text = *storage;
  }
  *term = TermView::Iri(text);
  return true;
}

bool TurtleStatementParser::Expand(std::string_view name, std::string* iri) {
  const size_t colon = name.find(':');
  const auto found = prefixes_.find(ToAbsl(name.substr(0, colon)));
  if (found != prefixes_.end() && colon != std::string_view::npos) {
    iri->assign(found->second).append(name.substr(colon + 1));
    return true;
  }
  if (name.starts_with(SerdParser::kFaultPrefix)) {
    size_t index = 0;
    std::from_chars(name.data() + colon + 1, name.data() + name.size(), index);
    bad_triples_.push_back(Fault::Of(tokens_[index]));
    return false;
  }
  if (colon == std::string_view::npos) {
    return Refuse(name, absl::StrCat("expected an IRI at ", Quote(name)));
  }
  std::string_view prefix = name.substr(0, colon + 1);
  if (prefix[0] == SerdParser::kWrittenPrefix) prefix.remove_prefix(1);
  return Refuse(prefix, absl::StrCat("the prefix ", Quote(prefix), " is not declared"));
}

bool TurtleStatementParser::Resolve(std::string_view reference, std::string* iri) {
  std::optional<std::string> absolute = AbsoluteIri(base_, reference);
  if (!absolute) return Refuse(absl::StrCat("<", ToAbsl(reference), ">"), NoBaseFor(reference));
  *iri = *std::move(absolute);
  return true;
}

// serd does not say where a node came from, so the place is that of the first token like it.
bool TurtleStatementParser::Refuse(std::string_view token_start, std::string cause) {
  constexpr size_t kMaxSearches = 100;  // In one statement. Later faults are placed at its start.
  auto token = tokens_.end();
  if (bad_triples_.size() < kMaxSearches) {
    token = std::find_if(tokens_.begin(), tokens_.end(),
                         [&](const Token& each) { return each.text.starts_with(token_start); });
  }
  if (token == tokens_.end()) token = tokens_.begin();
  bad_triples_.push_back({token->text.data(), std::move(cause)});
  return false;
}

}  // namespace etesian::read
