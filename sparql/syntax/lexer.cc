#include "sparql/syntax/lexer.h"

#include <algorithm>
#include <optional>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_format.h"
#include "rdf/language.h"
#include "runtime/memory/pool.h"
#include "runtime/utf8.h"
#include "sparql/limits.h"
#include "sparql/syntax/foreign_syntax.h"
#include "sparql/syntax/keywords.h"

namespace etesian::sparql::syntax {
namespace {

constexpr std::string_view kStringEscapes = "tbnrf\"'\\";
constexpr std::string_view kStringEscapeValues = "\t\b\n\r\f\"'\\";
constexpr std::string_view kNameEscapes = "_~.-!$&'()*+,;=/?#@%";

bool IsOneOf(char c, std::string_view set) { return set.find(c) != std::string_view::npos; }
bool IsDigit(char32_t c) { return c >= '0' && c <= '9'; }

// PN_CHARS_BASE.
bool IsLetter(char32_t c) {
  if (c < 0x80) return (c | 0x20) >= 'a' && (c | 0x20) <= 'z';
  static constexpr std::pair<char32_t, char32_t> kRanges[] = {
      {0xC0, 0xD6},     {0xD8, 0xF6},     {0xF8, 0x2FF},    {0x370, 0x37D},
      {0x37F, 0x1FFF},  {0x200C, 0x200D}, {0x2070, 0x218F}, {0x2C00, 0x2FEF},
      {0x3001, 0xD7FF}, {0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF}};
  return std::ranges::any_of(kRanges,
                             [c](auto range) { return c >= range.first && c <= range.second; });
}

bool StartsName(char32_t c) { return IsLetter(c) || IsDigit(c) || c == '_'; }

// PN_CHARS without the hyphen.
bool ContinuesName(char32_t c) {
  return StartsName(c) || c == 0xB7 || (c >= 0x300 && c <= 0x36F) || c == 0x203F || c == 0x2040;
}

// Turtle lets an IRI hold any other character as an escape, so a stored IRI may have it.
bool IsEscapableInIri(char32_t c) { return c != 0 && c != ' ' && c != '<' && c != '>'; }

size_t QuoteLength(std::string_view text) {
  return text.starts_with(R"(""")") || text.starts_with("'''") ? 3 : 1;
}

std::string Show(const Token& token) {
  if (token.kind == TokenKind::kEnd) return "the end of the text";
  if (token.text == "<")
    return "'<' (an IRI ends with '>', and holds no space or any of <\"{}|^`\\)";
  const char32_t first = DecodeUtf8(token.text).code;
  if (token.kind == TokenKind::kSymbol && (first < ' ' || first > '~')) {
    return absl::StrFormat("the character U+%04X", static_cast<uint32_t>(first));
  }
  constexpr size_t kShownBytes = 40;
  size_t size = std::min({token.text.size(), token.text.find_first_of("\r\n"), kShownBytes});
  while (size < token.text.size() && DecodeUtf8(token.text.substr(size)).size == 0) --size;
  return "'" + std::string(token.text.substr(0, size)) + (size < token.text.size() ? "...'" : "'");
}

}  // namespace

bool IsIriByte(char c) {
  return static_cast<uint8_t>(c) > ' ' && c != '<' && c != '>' && c != '"' && c != '{' &&
         c != '}' && c != '|' && c != '^' && c != '`' && c != '\\';
}

std::string StringValue(std::string_view token) {
  const size_t quotes = QuoteLength(token);
  std::string_view rest = token.substr(quotes, token.size() - 2 * quotes);
  std::string value;
  for (size_t at = rest.find('\\'); at != std::string_view::npos; at = rest.find('\\')) {
    value.append(rest.substr(0, at));
    Character escape = DecodeCodepointEscape(rest.substr(at));
    if (escape.size == 0) {
      escape = {static_cast<char32_t>(kStringEscapeValues[kStringEscapes.find(rest[at + 1])]), 2};
    }
    AppendUtf8(escape.code, &value);
    rest.remove_prefix(at + escape.size);
  }
  value.append(rest);
  return value;
}

Lexer::Lexer(std::string_view text, Words words)
    : source_(text.size() <= kMaxTextBytes ? text : ""), text_(source_.text()), words_(words) {
  if (text.size() > kMaxTextBytes) {
    Fail(0,
         absl::StrFormat("the text has %d bytes, and the limit is %d", text.size(), kMaxTextBytes));
  } else if (const size_t bad = FindInvalidUtf8(text_); bad != std::string_view::npos) {
    Fail(bad, absl::StrFormat("expected UTF-8, found the byte 0x%02X",
                              static_cast<uint8_t>(text_[bad])));
  }
  Take();
}

Token Lexer::Take() {
  const Token taken = token_;
  if (OutOfMemory() && status_.ok()) [[unlikely]] {
    status_ = CheckMemory();
    next_ = text_.size();
    token_ = {};
  }
  SkipSpace();
  const size_t start = next_;
  const TokenKind kind = Scan();
  if (status_.ok()) token_ = {kind, text_.substr(start, next_ - start), start};
  return taken;
}

void Lexer::Expect(std::string_view spelling) {
  if (Accept(spelling)) return;
  const std::string name(spelling);
  Expected(IsLetter(spelling[0]) ? name : "'" + name + "'");
}

void Lexer::DropSign() {
  token_.text.remove_prefix(1);
  ++token_.offset;
}

void Lexer::Split() {
  next_ = token_.offset + 1;
  Take();
}

void Lexer::EnterQuotesAfter(std::string_view bracket) {
  if (!At(bracket)) return Expect(bracket);
  SkipSpace();
  if (!IsOneOf(Peek(next_), "'\"")) {
    Take();
    return Expected("triples in quotes");
  }
  const std::string_view quotes = text_.substr(next_, QuoteLength(text_.substr(next_)));
  size_t end = next_ + quotes.size();
  while (end < text_.size() && !text_.substr(end).starts_with(quotes))
    end += text_[end] == '\\' ? 2 : 1;
  if (end >= text_.size())
    return Fail(next_, "expected a closing quote for these triples, found the end of the text");
  next_ += quotes.size();
  after_quotes_ = end + quotes.size();
  text_ = text_.substr(0, end);
  Take();
}

void Lexer::LeaveQuotes() {
  if (!At(TokenKind::kEnd)) Expected("'.', ';', ',' or the closing quote");
  if (!status_.ok()) return;
  text_ = source_.text();
  next_ = std::exchange(after_quotes_, 0);
  Take();
}

void Lexer::Expected(std::string_view what, std::string_view advice) {
  if (!status_.ok()) return;
  const size_t at = std::min(token_.offset, text_.size());
  if (const auto message = ExplainForeignSyntax(text_.substr(at))) return Refuse(at, *message);
  const bool at_quote = after_quotes_ != 0 && At(TokenKind::kEnd);
  Fail(token_.offset, "expected " + std::string(what) + ", found " +
                          (at_quote ? "the closing quote" : Show(token_)) + std::string(advice));
}

void Lexer::Fail(size_t offset, std::string_view message, absl::StatusCode code) {
  if (!status_.ok()) return;
  status_ = absl::Status(code, source_.Locate(offset).append(": ").append(message));
  next_ = text_.size();
  token_ = {};
}

void Lexer::SkipSpace() {
  for (;; ++next_) {
    if (Peek(next_) == '#') next_ = std::min(text_.find_first_of("\r\n", next_), text_.size());
    const char c = Peek(next_);
    if (c != ' ' && c != '\n' && c != '\t' && c != '\r') return;
  }
}

TokenKind Lexer::Scan() {
  if (next_ == text_.size()) return TokenKind::kEnd;
  switch (text_[next_]) {
    case '<':
      return ScanIri();
    case '"':
    case '\'':
      return ScanString();
    case '@':
      return ScanLanguage();
    case '+':
    case '-':
    case '.':
      return ScanNumber();
    case '?':
    case '$': {
      const size_t end = SkipVariableName(next_ + 1);
      if (end == next_ + 1) return ScanSymbol();
      next_ = end;
      return TokenKind::kVariable;
    }
    case '_': {
      if (Peek(next_ + 1) != ':') return ScanSymbol();
      const size_t end = SkipName(next_ + 2, NameKind::kBlankLabel);
      if (end == next_ + 2) return ScanSymbol();
      next_ = end;
      return TokenKind::kBlankLabel;
    }
    default:
      return IsDigit(text_[next_]) ? ScanNumber() : ScanName();
  }
}

TokenKind Lexer::ScanIri() {
  size_t end = next_ + 1;
  while (IsIriByte(Peek(end)) || IsEscapableInIri(DecodeCodepointEscape(text_.substr(end)).code) ||
         (IsEscapableInIri(Peek(end)) && source_.WasEscaped(end))) {
    ++end;
  }
  if (Peek(end) != '>') return ScanSymbol();
  next_ = end + 1;
  return TokenKind::kIri;
}

TokenKind Lexer::ScanString() {
  const std::string_view quotes = text_.substr(next_, QuoteLength(text_.substr(next_)));
  for (size_t at = next_ + quotes.size(); at < text_.size(); ++at) {
    const char c = text_[at];
    if (c == quotes[0] && text_.substr(at).starts_with(quotes)) {
      next_ = at + quotes.size();
      return TokenKind::kString;
    }
    if ((c == '\n' || c == '\r') && quotes.size() == 1) {
      Fail(at, "expected the string's closing quote, found the end of the line");
      return TokenKind::kEnd;
    }
    if (c != '\\') continue;
    if (!IsOneOf(Peek(at + 1), kStringEscapes) &&
        DecodeCodepointEscape(text_.substr(at)).size == 0) {
      Fail(at, R"(expected one of \t \b \n \r \f \" \' \\, or \u or \U with the number of a )"
               "character, found another escape");
      return TokenKind::kEnd;
    }
    ++at;
  }
  Fail(next_, "expected a closing quote for this string, found the end of the text");
  return TokenKind::kEnd;
}

TokenKind Lexer::ScanNumber() {
  const size_t start = next_ + (text_[next_] == '+' || text_[next_] == '-' ? 1 : 0);
  size_t end = SkipDigits(start);
  TokenKind kind = TokenKind::kInteger;
  if (Peek(end) == '.' &&
      (IsDigit(Peek(end + 1)) || (end > start && SkipExponent(end + 1) > end + 1))) {
    end = SkipDigits(end + 1);
    kind = TokenKind::kDecimal;
  }
  if (end == start) return ScanSymbol();
  next_ = SkipExponent(end);
  return next_ > end ? TokenKind::kDouble : kind;
}

TokenKind Lexer::ScanLanguage() {
  if (!absl::ascii_isalpha(Peek(next_ + 1))) return ScanSymbol();
  ++next_;
  while (absl::ascii_isalpha(Peek(next_))) ++next_;
  while (Peek(next_) == '-' && absl::ascii_isalnum(Peek(next_ + 1))) {
    ++next_;
    while (absl::ascii_isalnum(Peek(next_))) ++next_;
  }
  if (text_.substr(next_).starts_with("--") && absl::ascii_isalpha(Peek(next_ + 2))) {
    const size_t start = next_ += 2;
    while (absl::ascii_isalpha(Peek(next_))) ++next_;
    if (!IsDirection(text_.substr(start, next_ - start)))
      Fail(start, "expected the base direction ltr or rtl");
  }
  return TokenKind::kLanguage;
}

TokenKind Lexer::ScanName() {
  if (next_ >= no_prefix_until_) {
    const size_t prefix_end = SkipName(next_, NameKind::kPrefix);
    if (Peek(prefix_end) == ':') {
      next_ = SkipName(prefix_end + 1, NameKind::kLocal);
      return TokenKind::kPrefixedName;
    }
    no_prefix_until_ = prefix_end;
  }
  return absl::ascii_isalpha(text_[next_]) ? ScanWord() : ScanSymbol();
}

// A word in which no token follows the keyword stays whole, so that an error shows all of it.
TokenKind Lexer::ScanWord() {
  const size_t end = next_ + (words_ == Words::kKeywords ? KeywordSize(text_.substr(next_)) : 0);
  if (end > next_ && (IsDigit(Peek(end)) || KeywordSize(text_.substr(end)) > 0)) {
    next_ = end;
  } else {
    while (absl::ascii_isalnum(Peek(next_)) || Peek(next_) == '_') ++next_;
  }
  return TokenKind::kWord;
}

TokenKind Lexer::ScanSymbol() {
  const char first = text_[next_];
  const char second = Peek(next_ + 1);
  if (const std::string_view three = text_.substr(next_, 3); three == "<<(" || three == ")>>") {
    next_ += three.size();
    return TokenKind::kSymbol;
  }
  const bool pair = second == '='
                        ? IsOneOf(first, "<>!")
                        : (second == first && IsOneOf(first, "&|^<>")) ||
                              (first == '{' && second == '|') || (first == '|' && second == '}');
  // The arrow is for dataflow scripts. Its two characters never meet in SPARQL.
  next_ += pair || (first == '-' && second == '>') ? 2 : DecodeUtf8(text_.substr(next_)).size;
  return TokenKind::kSymbol;
}

size_t Lexer::SkipDigits(size_t at) const {
  while (IsDigit(Peek(at))) ++at;
  return at;
}

size_t Lexer::SkipExponent(size_t at) const {
  if (Peek(at) != 'e' && Peek(at) != 'E') return at;
  const size_t digits = at + (IsOneOf(Peek(at + 1), "+-") ? 2 : 1);
  return IsDigit(Peek(digits)) ? SkipDigits(digits) : at;
}

size_t Lexer::SkipVariableName(size_t at) const {
  for (const size_t start = at;;) {
    const Character c = DecodeUtf8(text_.substr(at));
    if (!(at == start ? StartsName(c.code) : ContinuesName(c.code))) return at;
    at += c.size;
  }
}

size_t Lexer::SkipName(size_t at, NameKind kind) const {
  const size_t start = at;
  const bool local = kind == NameKind::kLocal;
  size_t end = at;  // Lags behind dots, with which no name ends.
  for (;;) {
    const auto [c, size] = DecodeUtf8(text_.substr(at));
    const bool plain = at > start                  ? ContinuesName(c) || c == '-' || c == '.'
                       : kind == NameKind::kPrefix ? IsLetter(c)
                                                   : StartsName(c);
    if (plain || (local && c == ':')) {
      at += size;
    } else if (local && c == '\\' && IsOneOf(Peek(at + 1), kNameEscapes)) {
      at += 2;
    } else if (local && c == '%' && absl::ascii_isxdigit(Peek(at + 1)) &&
               absl::ascii_isxdigit(Peek(at + 2))) {
      at += 3;
    } else {
      return end;
    }
    if (c != '.') end = at;
  }
}

}  // namespace etesian::sparql::syntax
