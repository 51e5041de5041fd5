#pragma once

#include <array>
#include <optional>
#include <span>
#include <string>
#include <string_view>
#include <vector>

#include "absl/container/flat_hash_map.h"
#include "rdf/read/document.h"
#include "rdf/read/turtle/serd_parser.h"
#include "rdf/text_arena.h"

namespace etesian::read {

// Turns single statements of Turtle and TriG into quads, and keeps the prefixes and the base.
class TurtleStatementParser final : SerdParser::Handler {
 public:
  // serd recurses once for each level.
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
  std::optional<Fault> Run(std::span<const Token> tokens, std::string_view suffix);

  void OnStatement(const SerdParser::Nodes& nodes) override;
  void OnPrefix(std::string_view prefix, std::string_view iri) override;
  void OnBase(std::string_view iri) override;

  // These record a bad triple when they return false.
  bool Convert(const SerdNode* node, std::string* storage, TermView* term);
  bool Expand(std::string_view name, std::string* iri);
  bool Resolve(std::string_view reference, std::string* iri);
  bool Refuse(std::string_view token_start, std::string cause);

  const Destination& to_;
  SerdParser parser_{SERD_TRIG, *this};
  std::string base_;
  absl::flat_hash_map<std::string, std::string> prefixes_;

  std::span<const Token> tokens_;
  TermView graph_;
  Term* graph_head_ = nullptr;  // Set while the head of a graph is parsed.
  std::array<std::string, 3> storage_;
  std::vector<Fault> bad_triples_;
  std::vector<QuadView> held_;  // Lenient reading holds triples back until their statement ends.
  TextArena held_text_;
};

}  // namespace etesian::read
