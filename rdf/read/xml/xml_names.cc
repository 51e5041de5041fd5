#include "rdf/read/xml/xml_names.h"

#include <unicode/unistr.h>
#include <unicode/utf8.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <string>
#include <utility>

#include "rdf/read/xml/xml_parser.h"

namespace etesian::read {
namespace {

bool IsNameStart(UChar32 c) {
  static constexpr std::pair<UChar32, UChar32> kRanges[] = {
      {'a', 'z'},       {'A', 'Z'},       {'_', '_'},       {0xC0, 0xD6},     {0xD8, 0xF6},
      {0xF8, 0x2FF},    {0x370, 0x37D},   {0x37F, 0x1FFF},  {0x200C, 0x200D}, {0x2070, 0x218F},
      {0x2C00, 0x2FEF}, {0x3001, 0xD7FF}, {0xF900, 0xFDCF}, {0xFDF0, 0xFFFD}, {0x10000, 0xEFFFF}};
  return std::any_of(std::begin(kRanges), std::end(kRanges),
                     [c](auto range) { return c >= range.first && c <= range.second; });
}

bool IsNamePart(UChar32 c) {
  return IsNameStart(c) || (c >= '0' && c <= '9') || c == '-' || c == '.' || c == 0xB7 ||
         (c >= 0x300 && c <= 0x36F) || c == 0x203F || c == 0x2040;
}

bool IsXmlName(UChar32 c, bool at_start) { return at_start ? IsNameStart(c) : IsNamePart(c); }

bool IsAsciiName(UChar32 c, bool at_start) { return c < 0x80 && IsXmlName(c, at_start); }

bool IsExpatName(UChar32 c, bool at_start) {
  enum Answer : uint8_t { kUnknown, kNo, kYes };
  static std::array<std::array<std::atomic<Answer>, 2>, 0x10000> answers;
  if (c >= std::ssize(answers) || !IsXmlName(c, at_start)) return false;
  std::atomic<Answer>& answer = answers[c][at_start ? 1 : 0];
  if (answer == kUnknown) {
    std::string character;
    answer =
        ExpatAllowsInName(icu::UnicodeString(c).toUTF8String(character), at_start) ? kYes : kNo;
  }
  return answer == kYes;
}

template <bool (*kAllows)(UChar32 c, bool at_start)>
std::string_view LongestNameAtEnd(std::string_view text) {
  const auto* bytes = reinterpret_cast<const uint8_t*>(text.data());
  size_t start = text.size();
  for (auto at = static_cast<int32_t>(text.size()); at > 0;) {
    UChar32 c = 0;
    U8_PREV(bytes, 0, at, c);
    if (!kAllows(c, false)) break;
    if (kAllows(c, true)) start = at;
  }
  return text.substr(start);
}

}  // namespace

bool IsNameCharacter(int32_t code, bool at_start) { return IsXmlName(code, at_start); }

bool IsNcName(std::string_view name) {
  return !name.empty() && LongestNameAtEnd<IsXmlName>(name).size() == name.size();
}

std::string_view NameAtEnd(std::string_view iri) {
  const std::string_view ascii = LongestNameAtEnd<IsAsciiName>(iri);
  return ascii.empty() ? LongestNameAtEnd<IsExpatName>(iri) : ascii;
}

bool IsRdfSyntaxName(std::string_view local) {
  static constexpr std::string_view kNames[] = {
      "RDF",    "ID",       "about",     "parseType",       "resource",
      "nodeID", "datatype", "aboutEach", "aboutEachPrefix", "bagID"};
  return std::find(std::begin(kNames), std::end(kNames), local) != std::end(kNames);
}

}  // namespace etesian::read
