#include "rdf/text_search.h"

#include <random>
#include <string>
#include <string_view>
#include <vector>

#include "absl/strings/ascii.h"
#include "gtest/gtest.h"

namespace etesian {
namespace {

// Few letters, so that texts share long parts.
std::string RandomText(std::mt19937& random, size_t most_letters) {
  static const std::vector<std::string_view> kLetters = {"a", "a", "a", "b", "A",
                                                         "@", "`", "é", "€"};
  std::string text;
  for (size_t count = random() % (most_letters + 1); count > 0; --count)
    text += kLetters[random() % kLetters.size()];
  return text;
}

TEST(TextSearch, AgreesWithPlainLoops) {
  std::mt19937 random(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (int round = 0; round < 20000; ++round) {
    const std::string text = RandomText(random, 90);
    const std::string sought = round % 2 == 0
                                   ? RandomText(random, 5)
                                   : text.substr(random() % (text.size() + 1), random() % 70);
    SCOPED_TRACE(testing::Message() << text << " and " << sought);
    ASSERT_EQ(FindText(text, sought), text.find(sought));
    if (absl::AsciiStrToLower(text).find(absl::AsciiStrToLower(sought)) != std::string::npos) {
      ASSERT_TRUE(MayHaveInAnyCase(text, sought));
    }
    ASSERT_EQ(CountCodePoints(text),
              std::ranges::count_if(text, [](char byte) { return (byte & 0xC0) != 0x80; }));
    const std::string other = text.substr(0, random() % (text.size() + 1)) + sought;
    ASSERT_EQ(CommonPrefix(text, other), std::ranges::mismatch(text, other).in1 - text.begin());
  }
}

TEST(TextSearch, RulesOutATextThatLacksTheLetters) {
  EXPECT_FALSE(MayHaveInAnyCase("a harbour on the northern coast, out of the wind", "Quay"));
  EXPECT_TRUE(MayHaveInAnyCase("a harbour on the northern coast, out of the wind", "WIND"));
}

}  // namespace
}  // namespace etesian
