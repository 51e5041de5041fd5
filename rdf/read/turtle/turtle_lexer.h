#pragma once

#include <cstddef>
#include <cstdint>
#include <string>
#include <string_view>

#include "rdf/text_arena.h"

namespace etesian::read {

// A token of Turtle or one of its relatives, as it is written.
struct Token {
  enum Kind : uint8_t {
    kEnd,
    kIri,
    kPrefixedName,
    kBlank,
    kString,
    kAtWord,  // A language with any base direction, @prefix, @base or @version.
    kCarets,
    kNumber,
    kWord,  // A name without a colon, such as "a", "true" or "PREFIX".
    kPunctuation,
    kBroken,  // Text that is no token, or a token without its end. Always has a fault.
  };

  Kind kind = kEnd;
  std::string_view text;
  const char* fault = nullptr;     // What is wrong inside it, if anything.
  const char* fault_at = nullptr;  // Points into `text`.

  bool Is(char punctuation) const { return Is(std::string_view(&punctuation, 1)); }
  bool Is(std::string_view punctuation) const {
    return kind == kPunctuation && text == punctuation;
  }
  bool IsKeyword(std::string_view keyword) const;  // In any case.
  bool IsLongString() const;

  // Of an IRI, a string or a prefixed name without a fault: what it says, less its delimiters. If
  // that takes decoding, the text lies in `arena`.
  std::string_view Content(TextArena* arena) const;

  // The datatype of a number or a boolean. Empty for any other token.
  std::string_view BareDatatype() const;
};

// What is wrong at a place in the text being read.
struct Fault {
  const char* at = nullptr;
  std::string cause;

  static Fault Of(const Token& token);
};

// Finds the bounds of tokens, and checks what is inside them. It knows no grammar, so that
// statements can be cut apart, and reading can resume after a bad one.
class TurtleLexer {
 public:
  struct Options {
    bool more_follows = false;  // The text ends between lines, but the document goes on.
    bool check_utf8 = false;    // The text may hold bytes that are not UTF-8.
  };

  TurtleLexer(std::string_view text, Options options)
      : at_(text.data()), end_(text.data() + text.size()), options_(options) {}

  // Returns kEnd at the end, and for a long string that ends in the text that follows.
  Token Next();

  const char* position() const { return at_; }

 private:
  char Peek(size_t ahead = 0) const {
    return static_cast<size_t>(end_ - at_) > ahead ? at_[ahead] : '\0';
  }
  void SkipWhile(uint8_t classes);
  void SkipSpace();
  void NoteFault(const char* at, const char* cause);
  Token::Kind Break(const char* cause);

  Token::Kind Scan();
  Token::Kind ScanIri();
  Token::Kind ScanString();
  Token::Kind ScanNumber();
  Token::Kind ScanName();
  void ScanDottedName();
  void ScanLocalName();
  void CheckName(const char* begin);
  void ScanEscape(bool in_string);

  const char* at_;
  const char* end_;
  Options options_;
  const char* start_ = nullptr;
  Token token_;
};

}  // namespace etesian::read
