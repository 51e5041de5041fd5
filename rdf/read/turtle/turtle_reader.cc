// Turtle and TriG: cuts the stream into statements, follows the graph blocks, and resumes after a
// bad statement.

#include <algorithm>
#include <utility>
#include <vector>

#include "rdf/read/document.h"
#include "rdf/read/turtle/turtle_lexer.h"
#include "rdf/read/turtle/turtle_statement.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/utf8.h"

namespace etesian::read {
namespace {

using Tokens = std::span<const Token>;

bool IsSparqlDirective(const Token& token) {
  return token.IsKeyword("prefix") || token.IsKeyword("base") || token.IsKeyword("version");
}

bool IsDirective(const Token& token) {
  return IsSparqlDirective(token) || token.text == "@prefix" || token.text == "@base" ||
         token.text == "@version";
}

// Whether a statement cannot end at `token`.
bool Continues(const Token& token) {
  return token.Is(';') || token.Is(',') || token.Is('[') || token.Is('(') || token.Is("{|");
}

class TurtleReader {
 public:
  TurtleReader(TextStream stream, const Destination& to) : stream_(std::move(stream)), to_(to) {}

  absl::Status Read() {
    while (true) {
      const bool complete = Cut();
      if (OutOfMemory()) return CheckMemory();
      if (!complete && !stream_.done()) {
        RETURN_IF_ERROR(Refill());
      } else if (!tokens_.empty()) {
        RETURN_IF_ERROR(Interpret(tokens_));
        offset_ = OffsetOf(tokens_.back().text.data()) + tokens_.back().text.size();
      } else {
        if (graphs_.empty()) return absl::OkStatus();
        return Reject({chunk_.text.data() + offset_, "the graph has no closing '}'"});
      }
    }
  }

 private:
  size_t OffsetOf(const char* at) const { return at - chunk_.text.data(); }

  // Lexes the next statement, or the head of a graph. Returns false if the text ends first.
  bool Cut() {
    TurtleLexer lexer(std::string_view(chunk_.text).substr(offset_),
                      {.more_follows = !stream_.done(), .check_utf8 = !valid_utf8_});
    tokens_.clear();
    for (Token token = lexer.Next(); token.kind != Token::kEnd && !OutOfMemory();
         token = lexer.Next()) {
      if (!tokens_.empty() && tokens_.back().kind != Token::kString && IsDirective(token)) {
        return true;
      }
      const bool brace = token.Is('{') || token.Is('}');
      if (brace && to_.document.format != RdfFormat::kTriG) {
        token = {Token::kBroken, token.text, "Turtle has no graphs; is this TriG?",
                 token.text.data()};
      }
      tokens_.push_back(token);
      if (token.Is('.') || token.Is('{') || token.Is('}')) return true;
      if ((token.kind == Token::kIri || token.kind == Token::kString) &&
          IsSparqlDirective(tokens_[0])) {
        return true;
      }
    }
    return false;
  }

  // Reads at least as much as is kept, so that a long statement is lexed only a few times.
  absl::Status Refill() {
    offset_ -= chunk_.DropLinesBefore(offset_);
    ASSIGN_OR_RETURN(TextChunk more,
                     stream_.Next(std::max(TextStream::ChunkBytes(), chunk_.text.size())));
    if (chunk_.text.empty()) {
      chunk_ = std::move(more);
    } else {
      chunk_.text += more.text;
    }
    valid_utf8_ = FindInvalidUtf8(chunk_.text) == std::string_view::npos;
    if (valid_utf8_ || to_.document.lenient) return absl::OkStatus();
    return Skippable(chunk_.CheckUtf8(to_.document.name));
  }

  absl::Status Interpret(Tokens tokens) {
    const Token& last = tokens.back();
    if (last.Is('{')) return OpenGraph(tokens);
    const bool closes = last.Is('}');
    if (closes) tokens = tokens.first(tokens.size() - 1);
    if (!tokens.empty()) RETURN_IF_ERROR(ReadTriples(tokens, closes && !graphs_.empty()));
    if (!closes) return absl::OkStatus();
    if (graphs_.empty()) return Reject({last.text.data(), "this '}' closes no graph"});
    graphs_.pop_back();
    return absl::OkStatus();
  }

  absl::Status ReadTriples(Tokens tokens, bool add_dot) {
    if (!graphs_.empty() && !graphs_.back()) {
      return Reject({tokens[0].text.data(), "the statement is in a graph with a bad name"});
    }
    if (!graphs_.empty() && IsDirective(tokens[0])) {
      return Reject({tokens[0].text.data(), "a directive cannot stand inside a graph"});
    }
    const TermView graph = graphs_.empty() ? TermView() : graphs_.back()->view();
    ASSIGN_OR_RETURN(const bool parsed, Recovering(tokens, [&](Tokens attempt) {
                       return parser_.Parse(attempt, add_dot, graph);
                     }));
    if (!parsed) return absl::OkStatus();
    for (const Fault& fault : parser_.bad_triples()) RETURN_IF_ERROR(Reject(fault));
    return absl::OkStatus();
  }

  absl::Status OpenGraph(Tokens tokens) {
    Term name;
    ASSIGN_OR_RETURN(const bool parsed, Recovering(tokens, [&](Tokens attempt) {
                       name = Term();
                       return parser_.ParseGraphHead(attempt, &name);
                     }));
    if (parsed && !graphs_.empty()) {
      RETURN_IF_ERROR(Reject({tokens.back().text.data(), "the graph before has no closing '}'"}));
      graphs_.clear();
    }
    graphs_.push_back(parsed ? std::optional(std::move(name)) : std::nullopt);
    return absl::OkStatus();
  }

  // Runs `parse`, and returns whether it succeeded on the tokens or on a tail of them.
  //
  // A statement that has lost its end runs on into the next good one, and only the layout tells
  // where that begins: on a line that is indented no deeper than the bad statement.
  absl::StatusOr<bool> Recovering(Tokens tokens,
                                  absl::FunctionRef<std::optional<Fault>(Tokens)> parse) {
    std::optional<Fault> fault = parse(tokens);
    if (!fault) return true;
    RETURN_IF_ERROR(Reject(*fault));
    const size_t depth = Indentation(tokens[0]).value_or(0);
    size_t start = 0;      // Of the last statement, by the look of the line before it.
    size_t last_line = 0;  // That may start a statement at all.
    for (size_t i = 1; i < tokens.size(); ++i) {
      if (Indentation(tokens[i]).value_or(depth + 1) > depth) continue;
      if (tokens[i].kind == Token::kPunctuation && !tokens[i].Is('[') && !tokens[i].Is('(') &&
          !tokens[i].Is("<<"))
        continue;
      last_line = i;
      if (Continues(tokens[i - 1])) continue;
      if (start > 0) {
        RETURN_IF_ERROR(Reject({tokens[start].text.data(), "the statement does not end in '.'"}));
      }
      start = i;
    }
    if (start > 0) {
      fault = parse(tokens.subspan(start));
      if (!fault) return true;
      RETURN_IF_ERROR(Reject(*fault));
    }
    return last_line > start && !parse(tokens.subspan(last_line));
  }

  // Empty unless the token is the first on its line.
  std::optional<size_t> Indentation(const Token& token) const {
    const std::string_view before(chunk_.text.data(), token.text.data());
    const size_t line = before.find_last_not_of(" \t") + 1;
    if (line > 0 && before[line - 1] != '\n' && before[line - 1] != '\r') return std::nullopt;
    return before.size() - line;
  }

  absl::Status Reject(const Fault& fault) const {
    return to_.Reject(
        [&] { return chunk_.ErrorAt(to_.document.name, OffsetOf(fault.at), fault.cause); });
  }

  TextStream stream_;
  const Destination& to_;
  TurtleStatementParser parser_{to_};
  TextChunk chunk_;
  bool valid_utf8_ = true;
  size_t offset_ = 0;  // In `chunk_`, of the end of the last statement.
  std::vector<Token> tokens_;
  // The open braces. Only lenient reading sees more than one, or one without a valid name.
  std::vector<std::optional<Term>> graphs_;
};

}  // namespace

absl::Status ReadTurtle(TextStream stream, const Destination& to) {
  return TurtleReader(std::move(stream), to).Read();
}

}  // namespace etesian::read
