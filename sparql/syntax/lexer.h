#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "sparql/syntax/source.h"

namespace etesian::sparql::syntax {

enum class TokenKind : uint8_t {
  kEnd,
  kWord,    // A keyword, if it is anything.
  kSymbol,  // Punctuation, an operator, or any character that starts no other token.
  kIri,
  kPrefixedName,
  kBlankLabel,
  kVariable,
  kString,
  kLanguage,
  kInteger,
  kDecimal,
  kDouble,
};

struct Token {
  TokenKind kind = TokenKind::kEnd;
  std::string_view text;  // With its delimiters, sigil or sign.
  size_t offset = 0;
};

// Where a kWord ends.
enum class Words : uint8_t {
  kWhole,     // After its last letter, digit or underscore.
  kKeywords,  // Also after a keyword that another token touches, as in LIMIT1 or ORDERBY.
};

// Whether `c` can stand in an IRI without an escape.
bool IsIriByte(char c);

// The content of a kString token.
std::string StringValue(std::string_view token);

// The tokens of one request, with one of look-ahead, and its first error.
//
// After an error the only token is kEnd, so a parser unwinds without checking at every step. What
// it builds on the way is thrown away.
class Lexer {
 public:
  Lexer(std::string_view text, Words words);

  const Token& token() const { return token_; }
  const absl::Status& status() const { return status_; }

  // Returns the current token and moves past it.
  Token Take();

  bool At(TokenKind kind) const { return token_.kind == kind; }

  // `spelling` is a symbol, or a keyword in upper case.
  bool At(std::string_view spelling) const {
    if (token_.text.size() != spelling.size()) return false;
    if (!At(TokenKind::kWord)) return At(TokenKind::kSymbol) && token_.text == spelling;
    for (size_t i = 0; i < spelling.size(); ++i) {
      const char c = token_.text[i];
      if ((c >= 'a' ? c - 'a' + 'A' : c) != spelling[i]) return false;
    }
    return true;
  }

  bool Accept(std::string_view spelling) {
    if (!At(spelling)) return false;
    Take();
    return true;
  }

  void Expect(std::string_view spelling);

  // Tests the character directly after the current token.
  bool IsFollowedByOneOf(std::string_view characters) const {
    return characters.find(Peek(next_)) != std::string_view::npos;
  }

  // Moves past the sign of the current token, a signed number, and leaves the rest of it current.
  void DropSign();

  // Moves past the first character of the current token, and scans the rest of it anew.
  void Split();

  // Expects `bracket` and then quotes, and makes what they hold the whole text, until LeaveQuotes.
  // It is read as it stands, and may span lines.
  void EnterQuotesAfter(std::string_view bracket);
  void LeaveQuotes();

  // Fails with "expected `what`, found", the current token and `advice`. If that token begins
  // syntax of another store, refuses the feature instead.
  void Expected(std::string_view what, std::string_view advice = {});

  void Fail(size_t offset, std::string_view message,
            absl::StatusCode code = absl::StatusCode::kInvalidArgument);

  // Fails with kUnimplemented.
  void Refuse(size_t offset, std::string_view message) {
    Fail(offset, message, absl::StatusCode::kUnimplemented);
  }

  std::string Locate(size_t offset) const { return source_.Locate(offset); }

 private:
  char Peek(size_t at) const { return at < text_.size() ? text_[at] : '\0'; }
  void SkipSpace();

  // These start at next_, leave it after the token, and return the token's kind.
  TokenKind Scan();
  TokenKind ScanIri();
  TokenKind ScanString();
  TokenKind ScanNumber();
  TokenKind ScanLanguage();
  TokenKind ScanName();
  TokenKind ScanWord();
  TokenKind ScanSymbol();

  // Each returns the end of the longest match that starts at `at`.
  size_t SkipDigits(size_t at) const;
  size_t SkipExponent(size_t at) const;
  size_t SkipVariableName(size_t at) const;
  enum class NameKind : uint8_t { kPrefix, kBlankLabel, kLocal };
  size_t SkipName(size_t at, NameKind kind) const;

  Source source_;
  std::string_view text_;
  const Words words_;
  size_t next_ = 0;
  size_t no_prefix_until_ = 0;  // No prefixed name starts between next_ and here.
  size_t after_quotes_ = 0;     // Not 0 while inside them.
  Token token_;
  absl::Status status_;
};

}  // namespace etesian::sparql::syntax
