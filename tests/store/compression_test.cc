#include <memory>
#include <random>
#include <string>
#include <thread>
#include <vector>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "store/terms/dictionary.h"

namespace etesian {
namespace {

// IRIs of a few namespaces, and prose of every kind: with long words, without spaces, with any
// bytes, and at the lengths where compression begins and ends.
std::vector<Term> MixedTerms(uint32_t seed, size_t count) {
  std::mt19937 random(seed);
  const auto word = [&] {
    const uint32_t number = random() % (random() % 4 == 0 ? 60'000 : 300);
    return absl::StrCat(std::string(number % 19, static_cast<char>('a' + seed)), number, " ");
  };
  std::vector<Term> terms;
  for (size_t i = 0; i < count; ++i) {
    std::string text = absl::StrCat(i, " ");
    const size_t size = i % 200 == 0 ? 16'380 + i / 200 % 8 : 250 + random() % 900;
    while (text.size() < size)
      text += i % 31 == 0 ? std::string(1, static_cast<char>(random())) : word();
    text.resize(size);
    if (i % 7 == 0) text.insert(20, std::string(300, '\0'));
    terms.emplace_back(i % 3 == 0   ? TermView::Tagged(text, "en")
                       : i % 3 == 1 ? TermView::Typed(text, "urn:html")
                                    : TermView::String(text));
    const std::string host = absl::StrCat("http://host", seed, ".example/set", random() % 9, "/");
    for (const char* rest : {"item", "part#", "find?id="})
      terms.emplace_back(TermView::Iri(absl::StrCat(host, rest, i)));
    terms.emplace_back(TermView::Iri(absl::StrCat(host, i, "/")));
  }
  return terms;
}

void ExpectAll(const Dictionary& dictionary, const std::vector<Term>& terms) {
  for (const Term& term : terms) {
    const std::optional<Id> id = dictionary.Find(term.view());
    ASSERT_TRUE(id) << term.text;
    ASSERT_TRUE(dictionary.Get(*id) == term) << term.text;
  }
}

TEST(CompressedTerms, ComeBackAsTheyWereAndTakeLessThanTheirText) {
  const std::vector<Term> terms = MixedTerms(1, 30'000);
  Dictionary dictionary;
  uint64_t text = 0;
  for (const Term& term : terms) {
    dictionary.Intern(term.view());
    text += term.text.size();
  }
  ExpectAll(dictionary, terms);
  EXPECT_EQ(dictionary.size(), terms.size());
  EXPECT_EQ(dictionary.TextBytes(), text);
  EXPECT_LT(dictionary.bytes(), text * 0.85);
  EXPECT_FALSE(dictionary.Find(TermView::Iri("http://host1.example/set0/")));
}

TEST(CompressedTerms, AreExportedPlainAndCompressedAgainUnlessMapped) {
  const std::vector<Term> terms = MixedTerms(2, 3000);
  Dictionary first;
  for (const Term& term : terms) first.Intern(term.view());
  const SharedBytes piece = SharedBytes::Of(first.Export(first.TermsBeyond({})).value());
  EXPECT_NE(piece.view.find(terms[terms.size() - 5].text), std::string_view::npos);
  EXPECT_NE(piece.view.find(terms.back().text), std::string_view::npos);

  Dictionary copied;
  ASSERT_TRUE(copied.Import(piece).ok());
  EXPECT_EQ(piece.owner.use_count(), 1);
  Dictionary mapped;
  ASSERT_TRUE(mapped.Import(piece, [](CheckLevel) { return absl::OkStatus(); }).ok());
  EXPECT_EQ(piece.owner.use_count(), 2);
  for (const Dictionary* each : {&copied, &mapped}) {
    ExpectAll(*each, terms);
    EXPECT_TRUE(each->Export(each->TermsBeyond({})).value() == piece.view);
  }
}

TEST(CompressedTerms, WhatAFailedWriteTaughtTheTablesGoesWithIt) {
  const std::vector<Term> kept = MixedTerms(3, 1000);
  const std::vector<Term> dropped = MixedTerms(4, 4000);
  Dictionary dictionary;
  for (const Term& term : kept) dictionary.Intern(term.view());
  const Dictionary::Watermark watermark = dictionary.watermark();
  const Dictionary::TextMark mark = dictionary.text_mark();
  for (const Term& term : dropped) dictionary.Intern(term.view());
  ASSERT_GT(dictionary.text_mark().tables.words, mark.tables.words);
  ASSERT_GT(dictionary.text_mark().tables.namespaces, mark.tables.namespaces);

  dictionary.Truncate(watermark, mark);
  EXPECT_EQ(dictionary.text_mark().tables.words, mark.tables.words);
  EXPECT_EQ(dictionary.text_mark().tables.namespaces, mark.tables.namespaces);
  EXPECT_FALSE(dictionary.Find(dropped.back().view()));
  const std::vector<Term> later = MixedTerms(5, 1000);
  for (const auto* terms : {&later, &dropped}) {
    for (const Term& term : *terms) dictionary.Intern(term.view());
  }
  for (const auto* terms : {&kept, &later, &dropped}) ExpectAll(dictionary, *terms);
}

TEST(CompressedTerms, CanBeReadWhileTheTablesGrow) {
  Dictionary dictionary;
  std::vector<std::jthread> threads;
  for (const uint32_t seed : {6, 7}) {
    threads.emplace_back([&dictionary, seed] {
      for (const Term& term : MixedTerms(seed, 1500))
        ASSERT_TRUE(dictionary.Get(dictionary.Intern(term.view())) == term);
    });
  }
}

}  // namespace
}  // namespace etesian
