#pragma once

#include <cstdint>
#include <deque>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "rdf/read/document.h"
#include "rdf/read/turtle/turtle_lexer.h"
#include "rdf/text_arena.h"

namespace etesian::read {

// The grammar of RDF 1.2 Turtle and TriG, by recursive descent. It turns single statements into
// quads, and keeps the prefixes and the base.
class TurtleStatementParser {
 public:
  static constexpr int kMaxNesting = 1000;

  explicit TurtleStatementParser(const Destination& to) : to_(to), base_(to.document.base_iri) {}

  // Parses triples or a directive, and supplies the final dot if `add_dot`. A fault that is
  // returned is one of syntax; under lenient reading nothing of that statement reaches the sink.
  std::optional<Fault> Parse(std::span<const Token> tokens, bool add_dot, const TermView& graph);

  // The triples that a successful Parse left out because of one bad term: a fault for each.
  const std::vector<Fault>& bad_triples() const { return bad_triples_; }

  // Parses the head of a TriG graph, up to and including its "{".
  std::optional<Fault> ParseGraphHead(std::span<const Token> tokens, Term* graph);

 private:
  // A term, or why its text is none. That spoils only the triples that use it.
  struct Node {
    TermView term;
    const Fault* fault = nullptr;
  };

  void Begin(std::span<const Token> tokens);
  std::optional<Fault> End();

  // After an error of syntax there are no more tokens, so the steps unwind without checking.
  const Token& next() const { return at_ < tokens_.size() ? tokens_[at_] : end_; }
  const Token& Take() { return at_ < tokens_.size() ? tokens_[at_++] : end_; }
  bool Accept(std::string_view punctuation);
  void Expect(std::string_view punctuation, std::string_view expected);
  void Fail(std::string_view cause);

  bool Directive();
  void Triples();
  bool AtVerb() const;
  void Properties(const Node& subject);
  void Annotations(const Node& subject, const Node& predicate, const Node& object);

  Node Verb();
  Node Object();
  Node PropertyList();
  Node Collection();
  Node ReifiedTriple();
  Node TripleTerm();
  Node Reifier();
  bool AtIri() const;
  bool AtPlainNode() const;
  Node PlainNode(std::string_view expected);
  Node PlainObject();
  Node Iri(std::string_view expected);
  Node Literal();
  Node Fresh();
  Node TripleOf(const Node& subject, const Node& predicate, const Node& object);
  Node Spoilt(Fault fault) { return {.fault = &term_faults_.emplace_back(std::move(fault))}; }
  std::string_view Joined(std::string_view first, std::string_view second);

  void Emit(const Node& subject, const Node& predicate, const Node& object);

  const Destination& to_;
  std::string base_;
  absl::flat_hash_map<std::string, std::string> prefixes_;
  uint64_t blanks_ = 0;

  // Of one statement.
  std::span<const Token> tokens_;
  const Token end_;
  size_t at_ = 0;
  bool add_dot_ = false;
  TermView graph_;
  TextArena text_;
  std::optional<Fault> fault_;
  std::deque<Fault> term_faults_;
  std::vector<Fault> bad_triples_;
  std::vector<QuadView> held_;  // Lenient reading holds triples back until their statement ends.
};

}  // namespace etesian::read
