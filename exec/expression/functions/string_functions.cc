// The functions on strings of section 17.4.3. Positions and lengths count code points.

#include <unicode/bytestream.h>
#include <unicode/casemap.h>
#include <unicode/utf8.h>

#include <algorithm>
#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "exec/expression/functions/builtin.h"
#include "rdf/text_search.h"
#include "runtime/text_view.h"

namespace etesian::expression {
namespace {

using sparql::Function;

constexpr size_t kNotFound = std::string_view::npos;

// A string of the same kind as the first argument.
Value LikeFirst(const Call& call, std::string_view text) {
  return Value::String(text, call[0].term.language);
}

// Section 17.4.3.1.2.
bool Compatible(const Value& a, const Value& b) {
  return a.string() && b.string() &&
         (b.simple() || absl::EqualsIgnoreCase(ToAbsl(a.term.language), ToAbsl(b.term.language)));
}

Value StrLen(const Call& call) {
  if (!call[0].string()) return Value::Error();
  return Value::Integer(CountCodePoints(call[0].term.text));
}

// The size in bytes of the first `count` code points, or of all there are.
size_t PrefixSize(std::string_view text, double count) {
  if (count >= static_cast<double>(text.size())) return text.size();
  size_t size = 0;
  for (auto left = static_cast<size_t>(count); size < text.size(); ++size) {
    if (!U8_IS_TRAIL(text[size]) && left-- == 0) break;
  }
  return size;
}

Value Substr(const Call& call) {
  if (!call[0].string()) return Value::Error();
  double numbers[] = {0, INFINITY};
  for (size_t i = 1; i < call.size(); ++i) {
    if (call[i].number() == nullptr) return Value::Error();
    numbers[i - 1] = std::floor(call[i].number()->ToDouble() + 0.5);
  }
  const double first = std::max(numbers[0], 1.0);
  const double end = call.size() == 2 ? INFINITY : numbers[0] + numbers[1];
  if (!(first < end)) return LikeFirst(call, "");
  std::string_view text = call[0].term.text;
  text.remove_prefix(PrefixSize(text, first - 1));
  return LikeFirst(call, text.substr(0, PrefixSize(text, end - first)));
}

template <bool kUpper>
Value ChangeCase(const Call& call) {
  if (!call[0].string()) return Value::Error();
  const std::string_view text = call[0].term.text;
  if (!call.workspace().HasRoom(text.size())) return Value::Error();
  if (FindSpecial(text, [](auto c) { return c >= 0x80; }) == text.size()) {
    constexpr uint8_t kFirst = kUpper ? 'a' : 'A';
    char* const changed = call.workspace().arena.Allocate(text.size());
    std::ranges::transform(text, changed, [](uint8_t c) {
      return static_cast<char>(c ^ (static_cast<uint8_t>(c - kFirst) < 26 ? 0x20 : 0));
    });
    return LikeFirst(call, {changed, text.size()});
  }
  std::string& changed = call.Buffer();
  icu::StringByteSink<std::string> sink(&changed);
  UErrorCode error = U_ZERO_ERROR;
  if (kUpper) {
    icu::CaseMap::utf8ToUpper(/*locale=*/"", /*options=*/0, text, sink, /*edits=*/nullptr, error);
  } else {
    icu::CaseMap::utf8ToLower(/*locale=*/"", /*options=*/0, text, sink, /*edits=*/nullptr, error);
  }
  if (U_FAILURE(error)) return Value::Error();
  return LikeFirst(call, call.CopyToArena(changed));
}

Value StrStarts(const Call& call) {
  if (!Compatible(call[0], call[1])) return Value::Error();
  return Value::Boolean(call[0].term.text.starts_with(call[1].term.text));
}

Value StrEnds(const Call& call) {
  if (!Compatible(call[0], call[1])) return Value::Error();
  return Value::Boolean(call[0].term.text.ends_with(call[1].term.text));
}

Value Contains(const Call& call) {
  if (!Compatible(call[0], call[1])) return Value::Error();
  return Value::Boolean(FindText(call[0].term.text, call[1].term.text) != kNotFound);
}

template <bool kBefore>
Value StrBeside(const Call& call) {
  if (!Compatible(call[0], call[1])) return Value::Error();
  const std::string_view text = call[0].term.text;
  const size_t at = FindText(text, call[1].term.text);
  if (at == kNotFound) return Value::String("");
  return LikeFirst(call, kBefore ? text.substr(0, at) : text.substr(at + call[1].term.text.size()));
}

Value EncodeForUri(const Call& call) {
  if (!call[0].string()) return Value::Error();
  static constexpr std::string_view kHex = "0123456789ABCDEF";
  std::string& encoded = call.Buffer();
  for (const unsigned char c : call[0].term.text) {
    if (absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.' || c == '~') {
      encoded += static_cast<char>(c);
    } else {
      encoded.append({'%', kHex[c >> 4], kHex[c & 15]});
    }
  }
  return Value::String(call.CopyToArena(encoded));
}

Value Concat(const Call& call) {
  size_t size = 0;
  bool one_language = call.size() > 0;
  for (size_t i = 0; i < call.size(); ++i) {
    if (!call[i].string()) return Value::Error();
    size += call[i].term.text.size();
    one_language = one_language && !call[i].simple() && Compatible(call[0], call[i]);
  }
  if (!call.workspace().HasRoom(size)) return Value::Error();
  char* const text = call.workspace().arena.Allocate(size);
  char* end = text;
  for (size_t i = 0; i < call.size(); ++i) {
    end = std::copy(call[i].term.text.begin(), call[i].term.text.end(), end);
  }
  return Value::String({text, size}, one_language ? call[0].term.language : "");
}

// The basic filtering of RFC 4647, section 3.3.1.
Value LangMatches(const Call& call) {
  if (!call[0].simple() || !call[1].simple()) return Value::Error();
  const std::string_view tag = call[0].term.text;
  const std::string_view range = call[1].term.text;
  if (range == "*") return Value::Boolean(!tag.empty());
  return Value::Boolean(absl::StartsWithIgnoreCase(ToAbsl(tag), ToAbsl(range)) &&
                        (tag.size() == range.size() || tag[range.size()] == '-'));
}

// The regular expression of the second argument, with the flags at `flags_at` if the call has
// them. Null is an error.
const Regex* RegexOf(const Call& call, size_t flags_at) {
  if (!call[0].string()) return nullptr;
  for (size_t i = 1; i < call.size(); ++i) {
    if (!call[i].simple()) return nullptr;
  }
  const absl::StatusOr<Regex>& regex = call.workspace().regexes.Get(
      call[1].term.text, flags_at < call.size() ? call[flags_at].term.text : "",
      call.workspace().stop);
  if (regex.ok()) return &*regex;
  if (absl::IsUnimplemented(regex.status())) call.workspace().failure = regex.status();
  return nullptr;
}

Value Matches(const Call& call) {
  const Regex* regex = RegexOf(call, 2);
  return regex != nullptr ? Value::Boolean(regex->Matches(call[0].term.text)) : Value::Error();
}

Value Replace(const Call& call) {
  const Regex* regex = RegexOf(call, 3);
  std::string& replaced = call.Buffer();
  if (regex == nullptr || !regex->Replace(call[0].term.text, call[2].term.text, Workspace::kMaxText,
                                          &replaced, call.workspace().stop)) {
    return Value::Error();
  }
  return replaced == call[0].term.text ? call[0] : LikeFirst(call, call.CopyToArena(replaced));
}

constexpr Builtin kStringFunctions[] = {
    {Function::kStrLen, "STRLEN", 1, 1, StrLen},
    {Function::kSubstr, "SUBSTR", 2, 3, Substr},
    {Function::kUcase, "UCASE", 1, 1, ChangeCase<true>},
    {Function::kLcase, "LCASE", 1, 1, ChangeCase<false>},
    {Function::kStrStarts, "STRSTARTS", 2, 2, StrStarts},
    {Function::kStrEnds, "STRENDS", 2, 2, StrEnds},
    {Function::kContains, "CONTAINS", 2, 2, Contains},
    {Function::kStrBefore, "STRBEFORE", 2, 2, StrBeside<true>},
    {Function::kStrAfter, "STRAFTER", 2, 2, StrBeside<false>},
    {Function::kEncodeForUri, "ENCODE_FOR_URI", 1, 1, EncodeForUri},
    {Function::kConcat, "CONCAT", 0, Builtin::kAny, Concat},
    {Function::kLangMatches, "langMatches", 2, 2, LangMatches},
    {Function::kRegex, "REGEX", 2, 3, Matches},
    {Function::kReplace, "REPLACE", 3, 4, Replace},
};

}  // namespace

std::span<const Builtin> StringFunctions() { return kStringFunctions; }

}  // namespace etesian::expression
