#include "rdf/xsd/datatype.h"

#include <gtest/gtest.h>

#include <array>
#include <random>
#include <string>
#include <vector>

#include "rdf/xsd/sort_key.h"

namespace etesian::xsd {
namespace {

Term Typed(std::string_view text, std::string_view type) {
  return Term(TermView::Typed(text, std::string(vocabulary::kXsd).append(type)));
}

std::string KeyOf(const Term& term) {
  std::string key;
  AppendSortKey(term.view(), &key);
  return key;
}

TEST(DatatypeTest, DerivedIntegersKeepTheirBounds) {
  const std::string huge(50, '9');
  const struct {
    std::string_view type;
    std::vector<std::string> valid;
    std::vector<std::string> invalid;
  } cases[] = {
      {"byte", {"-128", "+127"}, {"-129", "128", "1.0"}},
      {"short", {"-32768", "32767"}, {"-32769", "32768"}},
      {"int", {"-2147483648", "2147483647"}, {"-2147483649", "2147483648"}},
      {"long", {"-9223372036854775808", "9223372036854775807"}, {"9223372036854775808", huge}},
      {"unsignedByte", {"-0", "255"}, {"-1", "256"}},
      {"unsignedShort", {"65535"}, {"-1", "65536"}},
      {"unsignedInt", {"4294967295"}, {"-1", "4294967296"}},
      {"unsignedLong", {"18446744073709551615"}, {"-1", "18446744073709551616"}},
      {"positiveInteger", {"1", huge}, {"0", "-" + huge}},
      {"nonNegativeInteger", {"0", huge}, {"-1"}},
      {"negativeInteger", {"-1", "-" + huge}, {"-0", huge}},
      {"nonPositiveInteger", {"0"}, {"1"}},
  };
  for (const auto& [type, valid, invalid] : cases) {
    const auto is_number = [type = type](const std::string& text) {
      return std::holds_alternative<Number>(ValueOf(Typed(text, type).view()));
    };
    for (const std::string& text : valid) EXPECT_TRUE(is_number(text)) << type << " " << text;
    for (const std::string& text : invalid) EXPECT_FALSE(is_number(text)) << type << " " << text;
  }
}

TEST(DatatypeTest, ParsesTimesAndPrintsThemCanonically) {
  const struct {
    std::string_view type;
    std::string_view text;
    std::string_view canonical;  // Empty if the text is invalid.
  } cases[] = {
      {"dateTime", "2021-03-01T02:00:00.2500+05:30", "2021-03-01T02:00:00.25+05:30"},
      {"dateTime", "1999-12-31T24:00:00.0-00:00", "2000-01-01T00:00:00Z"},
      {"dateTime", "-0044-03-15T12:00:00-14:00", "-0044-03-15T12:00:00-14:00"},
      {"dateTime", "99999999999-12-31T23:59:59", "99999999999-12-31T23:59:59"},
      {"dateTime", "2020-01-01T24:00:01"},
      {"dateTime", "2020-01-01T00:00:60"},
      {"dateTime", "2020-01-01T00:00:00."},
      {"dateTime", "2020-01-01T00:00"},
      {"dateTime", "2020-01-01T00:00:00+14:01"},
      {"dateTime", "2020-01-01T00:00:00Z "},
      {"dateTime", "2020-01-01"},
      {"dateTimeStamp", "2020-01-01T00:00:00Z", "2020-01-01T00:00:00Z"},
      {"dateTimeStamp", "2020-01-01T00:00:00"},
      {"date", "2000-02-29-05:00", "2000-02-29-05:00"},
      {"date", "0000-02-29", "0000-02-29"},
      {"date", "1900-02-29"},
      {"date", "2020-04-31"},
      {"date", "2020-00-10"},
      {"date", "2020-01-00"},
      {"date", "2020-1-01"},
      {"date", "02020-01-01"},
      {"date", "220-01-01"},
  };
  for (const auto& [type, text, canonical] : cases) {
    const Term term = Typed(text, type);
    const Value value = ValueOf(term.view());
    std::string printed;
    if (const auto* time = std::get_if<DateTime>(&value)) time->AppendCanonical(&printed);
    EXPECT_EQ(printed, canonical) << text;
  }
}

void ExpectOrder(const Term& a, const Term& b, std::partial_ordering expected) {
  const std::string a_key = KeyOf(a);
  const std::string b_key = KeyOf(b);
  EXPECT_TRUE((a_key <=> b_key) == expected && (a_key == b_key || !b_key.starts_with(a_key)))
      << ToNTriples(a.view()) << " and " << ToNTriples(b.view());
}

TEST(SortKeyTest, OrdersEveryKindOfTerm) {
  using std::string_view_literals::operator""sv;
  const std::string zeros(300, '0');
  // Ascending. The terms of one line tie.
  const std::vector<std::vector<Term>> ranks = {
      {Term()},
      {Term(TermView::Blank("z"))},
      {Term(TermView::Iri("a:a"))},
      {Term(TermView::Iri("a:ab"))},
      {Typed("false", "boolean"), Typed("0", "boolean")},
      {Typed("true", "boolean")},
      {Typed("NaN", "double"), Typed("NaN", "float")},
      {Typed("-INF", "double")},
      {Typed("-1" + zeros + "1", "integer")},
      {Typed("-1" + zeros + "0", "integer"), Typed("-1e301", "double")},
      {Typed("-1.25", "decimal"), Typed("-1.25", "float")},
      {Typed("-1.2", "decimal")},
      {Typed("-0", "double"), Typed("0", "byte"), Typed("0.00", "decimal")},
      {Typed("0." + zeros + "1", "decimal")},
      {Typed("0.1", "decimal"), Typed("0.1", "double")},
      {Typed("10", "integer"), Typed("010.0", "decimal"), Typed("1e1", "float")},
      {Typed("10." + zeros + "1", "decimal")},
      {Typed("9007199254740992", "integer")},
      {Typed("9007199254740993", "integer")},
      {Typed("1" + zeros + zeros, "integer")},
      {Typed("INF", "float")},
      {Typed("-0001-01-01T00:00:00Z", "dateTime")},
      {Typed("2021-03-01T02:00:00+05:30", "dateTime"), Typed("2021-02-28T20:30:00.0", "dateTime")},
      {Typed("2021-02-28T20:30:00.000000000000000000001Z", "dateTime")},
      {Typed("2021-02-28T19:00:00-03:00", "dateTime")},
      {Typed("1900-01-01", "date")},
      {Typed("", "string")},
      {Typed("a", "string")},
      {Term(TermView::Tagged("a", "en")), Term(TermView::Tagged("a", "EN"))},
      {Typed("a\0"sv, "string")},
      {Typed("a\1", "string")},
      {Typed("a\2", "string")},
      {Typed("\uFFFD", "string")},
      {Typed("\U00010000", "string")},
      {Typed("ten", "integer")},
  };
  for (size_t i = 0; i < ranks.size(); ++i) {
    for (size_t j = 0; j < ranks.size(); ++j) {
      for (const Term& a : ranks[i]) {
        for (const Term& b : ranks[j]) ExpectOrder(a, b, i <=> j);
      }
    }
  }
}

TEST(SortKeyTest, NeverContradictsTheComparisonOfNumbers) {
  std::mt19937 random(3);
  std::vector<Term> terms;
  for (int i = 0; i < 250; ++i) {
    // Few distinct digits, so that many values differ only beyond what some type keeps.
    std::string text(1 + random() % 36, '0');
    for (char& digit : text) digit = "0001"[random() % 4];
    const char* type = std::array{"integer", "decimal", "float", "double"}[i % 4];
    if (i % 4 != 0) text.insert(random() % 2, ".");
    terms.push_back(Typed((random() % 2 == 0 ? "-" : "") + text, type));
  }
  for (const Term& a : terms) {
    for (const Term& b : terms) {
      const auto x = std::get<Number>(ValueOf(a.view()));
      const auto y = std::get<Number>(ValueOf(b.view()));
      if (x != y || x.type() == y.type()) ExpectOrder(a, b, x <=> y);
    }
  }
}

}  // namespace
}  // namespace etesian::xsd
