#pragma once

#include <cstddef>
#include <cstdint>
#include <string_view>

namespace etesian::read {

// A token of Turtle or one of its relatives, as it is written.
struct Token {
  enum Kind : uint8_t {
    kEnd,
    kIri,
    kPrefixedName,
    kBlank,
    kString,
    kAtWord,  // A language tag, @prefix or @base.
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

  bool Is(char punctuation) const { return kind == kPunctuation && text[0] == punctuation; }
  bool IsKeyword(std::string_view keyword) const;  // In any case.
  bool IsLongString() const;
};

// Finds the bounds of tokens, and checks IRIs, strings and language tags. It decodes nothing and
// knows no grammar: that is serd's part. It lets us cut statements, resume after a bad one, and
// place an error, none of which serd can do.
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
  void Fault(const char* at, const char* cause);
  Token::Kind Break(const char* cause);

  Token::Kind Scan();
  Token::Kind ScanIri();
  Token::Kind ScanString();
  Token::Kind ScanNumber();
  Token::Kind ScanName();
  void ScanDottedName();
  void ScanLocalName();
  void ScanEscape(bool in_string);

  const char* at_;
  const char* end_;
  Options options_;
  const char* start_ = nullptr;
  Token token_;
};

}  // namespace etesian::read
