#include "exec/expression/functions/regex.h"

#include <random>

#include "gtest/gtest.h"

namespace etesian::expression {
namespace {

// A pattern in parentheses has no required text, so it is matched without that shortcut.
TEST(RegexTest, RequiredTextNeverRulesOutAMatch) {
  const char* const pieces[] = {"abc", "ab",      "a",     "b",    "c",           "?", "*", "+",
                                "{0}", "{0,100}", "[abc]", "[^a]", "[a-c-[bbb]]", ".", "^", "$",
                                "|",   "(ab)",    "\\.",   "é",    "{2}",         "*?"};
  std::mt19937 random(1);
  int matches = 0;
  for (int round = 0; round < 3000; ++round) {
    std::string pattern;
    for (int i = 0; i <= round % 5; ++i) pattern += pieces[random() % std::size(pieces)];
    const auto plain = Regex::Compile(pattern, "");
    const auto grouped = Regex::Compile("(" + pattern + ")", "");
    if (!plain.ok() || !grouped.ok()) continue;
    for (int i = 0; i < 20; ++i) {
      std::string text;
      for (int j = 0; j < i % 5; ++j) text += pieces[random() % 5];
      ASSERT_EQ(plain->Matches(text), grouped->Matches(text)) << pattern << " on " << text;
      matches += plain->Matches(text) ? 1 : 0;
    }
  }
  EXPECT_GT(matches, 1000);
}

}  // namespace
}  // namespace etesian::expression
