#include "rdf/read/json/json_ld_literal.h"

#include <unicode/unistr.h>

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"

namespace etesian::read::json_ld {
namespace {

constexpr int kFirstScientificExponent = 21;
constexpr char kOutOfRange[] = "a number is beyond the range of a double";

// The shortest digits that name a double: sign, d.ddd times ten to the exponent.
struct Decimal {
  std::string sign;
  std::string digits;
  int exponent = 0;

  static std::optional<Decimal> Parse(std::string_view text) {
    double value = 0;
    if (std::from_chars(text.data(), text.data() + text.size(), value).ec != std::errc()) return {};
    std::array<char, 32> buffer{};
    std::to_chars(buffer.begin(), buffer.end(), std::abs(value), std::chars_format::scientific);
    const std::string spelt = buffer.data();
    const size_t e = spelt.find('e');
    Decimal result{value < 0 ? "-" : "", spelt.substr(0, e), std::stoi(spelt.substr(e + 1))};
    std::erase(result.digits, '.');
    return result;
  }

  bool IsInteger() const {
    return exponent < kFirstScientificExponent && std::ssize(digits) <= exponent + 1;
  }

  std::string AsXsdDouble() const {
    return absl::StrCat(sign, digits.substr(0, 1), ".", digits.size() > 1 ? digits.substr(1) : "0",
                        "E", exponent);
  }

  std::string AsEcmaScript() const {
    if (IsInteger()) return sign + digits + std::string(exponent + 1 - digits.size(), '0');
    if (exponent < -6 || exponent >= kFirstScientificExponent) {
      return absl::StrFormat("%s%c%s%se%+d", sign, digits[0], digits.size() > 1 ? "." : "",
                             digits.substr(1), exponent);
    }
    if (exponent < 0) return sign + "0." + std::string(-exponent - 1, '0') + digits;
    return sign + std::string(digits).insert(exponent + 1, ".");
  }
};

void AppendString(std::string_view text, std::string* out) {
  *out += '"';
  for (const char c : text) {
    if (const size_t known = std::string_view("\"\\\b\f\n\r\t").find(c);
        known != std::string::npos) {
      out->append({'\\', "\"\\bfnrt"[known]});
    } else if (static_cast<uint8_t>(c) < ' ') {
      absl::StrAppendFormat(out, "\\u%04x", c);
    } else {
      *out += c;
    }
  }
  *out += '"';
}

bool AppendCanonical(const Json& value, std::string* out) {
  if (value.kind == Json::kString) {
    AppendString(value.text, out);
  } else if (value.kind == Json::kNumber) {
    const std::optional<Decimal> number = Decimal::Parse(value.text);
    if (!number) return false;
    *out += number->AsEcmaScript();
  } else if (value.kind == Json::kNull || value.kind == Json::kBoolean) {
    *out += value.kind == Json::kNull ? "null" : value.text;
  } else {
    const bool object = value.kind == Json::kObject;
    std::vector<const Json*> items;
    items.reserve(value.items.size());
    for (const Json& item : value.items) items.push_back(&item);
    if (object) {  // Keys are in the order of their UTF-16.
      std::sort(items.begin(), items.end(), [](const Json* a, const Json* b) {
        return icu::UnicodeString::fromUTF8(a->key) < icu::UnicodeString::fromUTF8(b->key);
      });
    }
    *out += object ? '{' : '[';
    for (const Json* item : items) {
      if (item != items.front()) *out += ',';
      if (object) {
        AppendString(item->key, out);
        *out += ':';
      }
      if (!AppendCanonical(*item, out)) return false;
    }
    *out += object ? '}' : ']';
  }
  return true;
}

}  // namespace

CheckedTerm ScalarLiteral(const Json& value, const std::optional<CheckedTerm>& datatype,
                          std::string_view language, std::string_view direction) {
  const auto typed = [&](std::string_view text, std::string_view otherwise) {
    return CheckedTerm::Typed(text, datatype ? *datatype : CheckedTerm::Known(otherwise));
  };
  if (value.kind == Json::kBoolean) return typed(value.text, vocabulary::kXsdBoolean);
  if (value.kind == Json::kString) {
    return datatype ? CheckedTerm::Typed(value.text, *datatype)
                    : CheckedTerm::Tagged(value.text, language, direction);
  }
  const std::optional<Decimal> number = Decimal::Parse(value.text);
  if (!number) return {.fault = kOutOfRange};
  if (!number->IsInteger() || (datatype && datatype->term.text == vocabulary::kXsdDouble)) {
    return typed(number->AsXsdDouble(), vocabulary::kXsdDouble);
  }
  // An integer keeps all of its digits, even those that a double would lose.
  const bool plain = value.text.find_first_of(".eE") == std::string::npos && value.text != "-0";
  return typed(plain ? value.text : number->AsEcmaScript(), vocabulary::kXsdInteger);
}

CheckedTerm JsonLiteral(const Json& value) {
  std::string text;
  if (!AppendCanonical(value, &text)) return {.fault = kOutOfRange};
  return CheckedTerm::Typed(text, CheckedTerm::Known(std::string(vocabulary::kRdf) + "JSON"));
}

}  // namespace etesian::read::json_ld
