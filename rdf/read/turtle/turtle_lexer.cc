#include "rdf/read/turtle/turtle_lexer.h"

#include <unicode/utf8.h>

#include <algorithm>
#include <array>
#include <charconv>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/read/xml/xml_names.h"
#include "runtime/text_view.h"
#include "runtime/utf8.h"

namespace etesian::read {
namespace {

enum CharacterClass : uint8_t {
  kSpace = 1,
  kInLine = 2,
  kInIri = 4,
  kInString = 8,  // Needs no attention in any kind of string.
  kInName = 16,   // CheckName tells which of the non-ASCII characters are allowed.
  kInTag = 32,
  kDigit = 64,
};

constexpr std::array<uint8_t, 256> kClasses = [] {
  std::array<uint8_t, 256> classes{};
  for (int c = 0; c < 256; ++c) {
    const auto among = [c](std::string_view set) { return set.find(c) != std::string_view::npos; };
    const bool digit = c >= '0' && c <= '9';
    const bool in_tag = digit || ((c | 0x20) >= 'a' && (c | 0x20) <= 'z') || c == '-';
    classes[c] = (among(" \t\r\n") ? kSpace : 0) | (among("\r\n") ? 0 : kInLine) |
                 (c <= ' ' || among("<>\"{}|^`\\") ? 0 : kInIri) |
                 (among("\"'\\\r\n") ? 0 : kInString) |
                 (in_tag || c == '_' || c >= 0x80 ? kInName : 0) | (in_tag ? kInTag : 0) |
                 (digit ? kDigit : 0);
  }
  return classes;
}();

bool Has(char c, uint8_t classes) { return (kClasses[static_cast<uint8_t>(c)] & classes) != 0; }

bool IsAmong(char c, std::string_view set) { return set.find(c) != std::string_view::npos; }

}  // namespace

bool Token::IsKeyword(std::string_view keyword) const {
  return kind == kWord && absl::EqualsIgnoreCase(ToAbsl(text), ToAbsl(keyword));
}

bool Token::IsLongString() const {
  return kind == kString && text.size() >= 6 && text[1] == text[0];
}

std::string_view Token::Content(TextArena* arena) const {
  const size_t delimiter = kind == kPrefixedName ? 0 : IsLongString() ? 3 : 1;
  const std::string_view written = text.substr(delimiter, text.size() - 2 * delimiter);
  if (written.find('\\') == std::string_view::npos) return written;
  // No escape is shorter than what it stands for.
  char* const decoded = arena->Allocate(written.size());
  size_t size = 0;
  for (size_t at = 0; at < written.size(); ++at) {
    if (written[at] != '\\') {
      decoded[size++] = written[at];
    } else if (const char letter = written[++at]; letter == 'u' || letter == 'U') {
      const size_t digits = letter == 'u' ? 4 : 8;
      uint32_t code = 0;
      std::from_chars(&written[at + 1], &written[at + 1] + digits, code, 16);
      U8_APPEND_UNSAFE(decoded, size, code);
      at += digits;
    } else {
      const size_t control = std::string_view("tbnrf").find(letter);
      decoded[size++] = control == std::string_view::npos ? letter : "\t\b\n\r\f"[control];
    }
  }
  return {decoded, size};
}

std::string_view Token::BareDatatype() const {
  if (kind == kWord) return text == "true" || text == "false" ? vocabulary::kXsdBoolean : "";
  const size_t exponent = text.find_first_of("eE");
  if (kind != kNumber || text.find_first_of("0123456789") >= exponent) return {};
  if (exponent != std::string_view::npos) return vocabulary::kXsdDouble;
  return text.find('.') == std::string_view::npos ? vocabulary::kXsdInteger
                                                  : vocabulary::kXsdDecimal;
}

Fault Fault::Of(const Token& token) {
  if (token.text.empty()) return {token.fault_at, token.fault};
  return {token.fault_at, absl::StrCat(token.fault, ": ", Quote(token.text))};
}

Token TurtleLexer::Next() {
  SkipSpace();
  start_ = at_;
  token_ = {};
  token_.kind = at_ == end_ ? Token::kEnd : Scan();
  token_.text = {start_, at_};
  if (options_.check_utf8) {
    const size_t invalid = FindInvalidUtf8(token_.text);
    if (invalid != std::string_view::npos) NoteFault(start_ + invalid, "not UTF-8");
  }
  return token_;
}

void TurtleLexer::SkipWhile(uint8_t classes) {
  const char* at = at_;
  while (at != end_ && Has(*at, classes)) ++at;
  at_ = at;
}

void TurtleLexer::SkipSpace() {
  // Joining files leaves a byte-order mark at the start of a line.
  constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
  while (true) {
    SkipWhile(kSpace);
    if (Peek() == '#') {
      SkipWhile(kInLine);
    } else if (Peek() == kByteOrderMark[0] &&
               std::string_view(at_, end_).starts_with(kByteOrderMark)) {
      at_ += kByteOrderMark.size();
    } else {
      return;
    }
  }
}

void TurtleLexer::NoteFault(const char* at, const char* cause) {
  if (token_.fault != nullptr) return;
  token_.fault = cause;
  token_.fault_at = at;
}

// Gives up the rest of the line on which the token starts.
Token::Kind TurtleLexer::Break(const char* cause) {
  token_.fault = cause;
  token_.fault_at = at_ = start_;
  SkipWhile(kInLine);
  return Token::kBroken;
}

Token::Kind TurtleLexer::Scan() {
  const char c = *at_;
  if (c == '<' && Peek(1) != '<') return ScanIri();
  if (c == '"' || c == '\'') return ScanString();
  if (Has(c, kDigit) || c == '+' || c == '-' || (c == '.' && Has(Peek(1), kDigit))) {
    return ScanNumber();
  }
  if (Has(c, kInName) || c == ':') return ScanName();
  if (IsAmong(c, "<>){|")) {
    for (const std::string_view symbol : {"<<(", ")>>", "<<", ">>", "{|", "|}"}) {
      if (!std::string_view(at_, end_).starts_with(symbol)) continue;
      at_ += symbol.size();
      return Token::kPunctuation;
    }
  }
  ++at_;
  if (IsAmong(c, ".;,[](){}~")) return Token::kPunctuation;
  if (c == '@') {
    SkipWhile(kInTag);
    if (!IsLanguage({start_ + 1, at_})) NoteFault(start_, "invalid language tag or base direction");
    return Token::kAtWord;
  }
  if (c == '^' && Peek() == '^') {
    ++at_;
    return Token::kCarets;
  }
  NoteFault(start_, "unexpected character");
  return Token::kBroken;
}

Token::Kind TurtleLexer::ScanIri() {
  ++at_;
  while (true) {
    SkipWhile(kInIri);
    if (at_ == end_ || !Has(*at_, kInLine)) return Break("the IRI has no closing '>' on its line");
    if (*at_ == '>') break;
    if (*at_ == '\\') {
      ScanEscape(/*in_string=*/false);
    } else {
      NoteFault(at_, *at_ == ' ' ? "an IRI cannot hold a space; write %20"
                                 : "an IRI cannot hold this character; percent-encode it");
      ++at_;
    }
  }
  ++at_;
  return Token::kIri;
}

Token::Kind TurtleLexer::ScanString() {
  const char quote = *at_;
  const auto three_quotes = [&] { return Peek() == quote && Peek(1) == quote && Peek(2) == quote; };
  const bool is_long = three_quotes();
  const size_t quotes = is_long ? 3 : 1;
  at_ += quotes;
  while (true) {
    SkipWhile(kInString);
    if (is_long && at_ == end_) {
      return options_.more_follows ? Token::kEnd : Break("the long string is never closed");
    }
    if (!is_long && (at_ == end_ || !Has(*at_, kInLine))) {
      return Break("the string has no closing quote on its line");
    }
    if (is_long ? three_quotes() : *at_ == quote) break;
    if (*at_ == '\\') {
      ScanEscape(/*in_string=*/true);
    } else {
      ++at_;
    }
  }
  at_ += quotes;
  return Token::kString;
}

void TurtleLexer::ScanEscape(bool in_string) {
  const char* backslash = at_++;
  const char letter = Peek();
  if (letter != 'u' && letter != 'U') {
    if (in_string && IsAmong(letter, "tbnrf\"'\\")) {
      ++at_;
    } else {
      NoteFault(backslash, in_string ? "invalid escape in a string; write a backslash as \\\\"
                                     : "invalid escape in an IRI, which allows only \\u and \\U");
    }
    return;
  }
  const ptrdiff_t digits = letter == 'u' ? 4 : 8;
  const char* first = ++at_;
  uint32_t code = 0;
  at_ = std::from_chars(first, first + std::min(digits, end_ - first), code, 16).ptr;
  if (at_ - first != digits) {
    NoteFault(backslash, "\\u needs four hexadecimal digits, and \\U eight");
  } else if (code >= 0xD800 && code <= 0xDFFF) {
    NoteFault(backslash, "a surrogate is not a character; write the whole code point with \\U");
  } else if (code > 0x10FFFF) {
    NoteFault(backslash, "the escape is beyond the last Unicode character");
  } else if (!in_string && (code == 0 || code == ' ' || code == '<' || code == '>')) {
    NoteFault(backslash, "an IRI cannot hold this character, even escaped; percent-encode it");
  }
}

Token::Kind TurtleLexer::ScanNumber() {
  // The length of an exponent's letter and sign, `ahead` bytes on, or zero if there is none.
  const auto exponent = [this](size_t ahead) -> size_t {
    const size_t length = IsAmong(Peek(ahead + 1), "+-") ? 2 : 1;
    return IsAmong(Peek(ahead), "eE") && Has(Peek(ahead + length), kDigit) ? length : 0;
  };
  if (IsAmong(*at_, "+-")) ++at_;
  SkipWhile(kDigit);
  if (Peek() == '.' && (Has(Peek(1), kDigit) || exponent(1) > 0)) {
    ++at_;
    SkipWhile(kDigit);
  }
  if (const size_t length = exponent(0); length > 0) {
    at_ += length;
    SkipWhile(kDigit);
  }
  return Token::kNumber;
}

Token::Kind TurtleLexer::ScanName() {
  if (*at_ == '_' && Peek(1) == ':') {
    at_ += 2;
    if (!Has(Peek(), kInName) || Peek() == '-') NoteFault(start_, "invalid blank node label");
    ScanDottedName();
    CheckName(start_ + 2);
    return Token::kBlank;
  }
  ScanDottedName();
  if (Peek() != ':') return Token::kWord;
  if (*start_ == '_') NoteFault(start_, "a prefix must begin with a letter");
  CheckName(start_);
  const char* const local = ++at_;
  if (Peek() != '.' && Peek() != '-') ScanLocalName();
  CheckName(local);
  return Token::kPrefixedName;
}

// Looks at the non-ASCII characters from `begin` to the present position.
void TurtleLexer::CheckName(const char* begin) {
  const auto* bytes = reinterpret_cast<const uint8_t*>(begin);
  const ptrdiff_t size = at_ - begin;
  for (ptrdiff_t next = 0; next < size;) {
    const ptrdiff_t at = next;
    UChar32 c = 0;
    U8_NEXT(bytes, next, size, c);
    if (c >= 0x80 && !IsNameCharacter(c, at == 0))
      return NoteFault(begin + at, "a name cannot hold this character here");
  }
}

// A name may hold dots, but not end in one.
void TurtleLexer::ScanDottedName() {
  while (Has(Peek(), kInName) || Peek() == '.') ++at_;
  while (at_ != start_ && at_[-1] == '.') --at_;
}

void TurtleLexer::ScanLocalName() {
  const char* name_end = at_;
  while (true) {
    const char c = Peek();
    if (c == '\\') {
      if (!IsAmong(Peek(1), "_~.-!$&'()*+,;=/?#@%"))
        NoteFault(at_, "invalid escape in a local name");
      if (Peek(1) > ' ') ++at_;
    } else if (c == '%') {
      if (!absl::ascii_isxdigit(Peek(1)) || !absl::ascii_isxdigit(Peek(2))) {
        NoteFault(at_, "'%' in a local name needs two hexadecimal digits");
      }
    } else if (!Has(c, kInName) && c != ':' && c != '.') {
      break;
    }
    ++at_;
    if (c != '.') name_end = at_;
  }
  at_ = name_end;
}

}  // namespace etesian::read
