#include "rdf/xsd/inlined.h"

#include <algorithm>
#include <array>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "gtest/gtest.h"
#include "rdf/xsd/sort_key.h"

namespace etesian::xsd {
namespace {

Term Literal(const std::string& text, const std::string& type) {
  return Term(TermView::Typed(text, std::string(vocabulary::kXsd) + type));
}

std::string RandomText(const std::string& type, std::mt19937_64& random) {
  const auto digits = [&](size_t most) {
    std::string text;
    for (size_t left = 1 + random() % most; left > 0; --left)
      text += static_cast<char>('0' + (random() % 3 == 0 ? 0 : random() % 10));
    return text;
  };
  const char* sign = random() % 2 == 0 ? "-" : "";
  if (type == "decimal") return absl::StrCat(sign, digits(14), ".", digits(14));
  if (type == "double") {
    return absl::StrCat(sign, digits(1), ".", digits(15), "E",
                        static_cast<int>(random() % 50) - 25);
  }
  const std::string date = absl::StrFormat("%04d-%02d-%02d", random() % 2 * 9000 + random() % 1100,
                                           1 + random() % 12, 1 + random() % 31);
  const std::string time = absl::StrFormat("%02d:%02d:%02d%s", random() % 25, random() % 60,
                                           random() % 60, random() % 2 == 0 ? "" : "." + digits(4));
  constexpr std::array kZones = {"", "Z", "+00:00", "+05:45", "-14:00", "+14:00", "+01:07"};
  return (type == "date"   ? date
          : type == "time" ? time
                           : date + "T" + time) +
         kZones[random() % kZones.size()];
}

TEST(Inlined, ComesBackAsWrittenAndSortsByValue) {
  std::mt19937_64 random(1);
  for (const std::string type : {"decimal", "double", "dateTime", "date", "time"}) {
    std::vector<std::pair<Id, std::string>> keys;
    for (int i = 0; i < 20'000; ++i) {
      const Term term = Literal(RandomText(type, random), type);
      const std::optional<Id> id = InlineId(term.view());
      if (!id) continue;
      char buffer[kMaxInlinedText];
      ASSERT_EQ(ToNTriples(InlinedTerm(*id, buffer)), ToNTriples(term.view()));
      ASSERT_EQ(InlineValue(ValueOf(term.view())), id) << term.text;
      AppendSortKey(term.view(), &keys.emplace_back(*id, "").second);
    }
    ASSERT_GT(keys.size(), 2000) << type;
    std::ranges::sort(keys);
    for (size_t i = 1; i < keys.size(); ++i) {
      ASSERT_EQ(keys[i - 1].first.rank() <=> keys[i].first.rank(),
                keys[i - 1].second <=> keys[i].second)
          << type;
    }
  }
}

TEST(Inlined, TakesCanonicalSpellingsThatFit) {
  const auto fits = [](const char* text, const char* type) {
    return InlineId(Literal(text, type).view()).has_value();
  };
  for (const char* text : {"0.5", "-19.99", "1234567890.123456"})
    EXPECT_TRUE(fits(text, "decimal")) << text;
  for (const char* text : {"0.50", "+0.5", ".5", "00.5", "-0.0", "1234567890.1234567"})
    EXPECT_FALSE(fits(text, "decimal")) << text;
  for (const char* text : {"1.5E0", "0.0E0", "-1.0E-3"}) EXPECT_TRUE(fits(text, "double")) << text;
  for (const char* text : {"1.5", "1.5e0", "15.0E-1", "1.0E300", "NaN", "INF", "-0.0E0"})
    EXPECT_FALSE(fits(text, "double")) << text;
  EXPECT_TRUE(fits("2024-02-29T23:59:59.999+05:30", "dateTime"));
  for (const char* text : {"2023-02-29T00:00:00", "2024-01-01T24:00:00", "2024-01-01T00:00:00.10",
                           "2024-01-01T00:00:00+00:00", "2024-01-01T00:00:00.0001", "2024-01-01"})
    EXPECT_FALSE(fits(text, "dateTime")) << text;
  EXPECT_FALSE(fits("2024-01-01T00:00:00Z", "dateTimeStamp"));
}

}  // namespace
}  // namespace etesian::xsd
