#include <set>
#include <thread>

#include "absl/strings/str_cat.h"
#include "gtest/gtest.h"
#include "store/load/loader.h"
#include "store/terms/query_terms.h"
#include "tests/support/loaded_data.h"

namespace etesian {
namespace {

TEST(DictionaryTest, KeepsTermsApartThatDifferInAnyPart) {
  const std::string with_nul("a\0b", 3);
  const std::string huge(300'000, 'x');
  const std::vector<TermView> terms = {
      TermView::Iri("a"),          TermView::String("a"),      TermView::Tagged("a", "en"),
      TermView::Tagged("a", "de"), TermView::Typed("a", "en"), TermView::String(""),
      TermView::Iri(""),           TermView::String(with_nul), TermView::String(huge)};
  Dictionary dictionary;
  std::set<Id> ids;
  for (const TermView& term : terms) {
    EXPECT_FALSE(dictionary.Find(term));
    const Id id = dictionary.Intern(term);
    EXPECT_TRUE(ids.insert(id).second);
    EXPECT_EQ(dictionary.Find(term), id);
    EXPECT_EQ(dictionary.Get(id).view(), term);
  }
}

TEST(DictionaryTest, IgnoresTheCaseOfLanguageTagsAndKeepsTheirSpelling) {
  Dictionary dictionary;
  const Id harbour = dictionary.Intern(TermView::Tagged("harbour", "en-GB"));
  EXPECT_EQ(dictionary.Intern(TermView::Tagged("harbour", "EN-gb")), harbour);
  EXPECT_EQ(dictionary.Get(harbour).language, "en-GB");
  EXPECT_EQ(dictionary.Get(dictionary.Intern(TermView::Tagged("quay", "en-gb"))).language, "en-gb");
}

TEST(DictionaryTest, GivesThreadsTheSameIdsWhileItGrows) {
  constexpr int kTerms = 50'000;
  Dictionary dictionary;
  std::array<std::vector<Id>, 3> ids;
  {
    std::vector<std::jthread> threads;
    threads.reserve(ids.size());
    for (std::vector<Id>& own : ids) {
      threads.emplace_back([&] {
        for (int i = 0; i < kTerms; ++i) {
          const std::string iri = absl::StrCat("urn:", i);
          own.push_back(dictionary.Intern(TermView::Iri(iri)));
          ASSERT_EQ(dictionary.Get(own.back()).text, iri);
        }
      });
    }
  }
  EXPECT_EQ(dictionary.size(), kTerms);
  EXPECT_EQ(ids[0], ids[1]);
  EXPECT_EQ(ids[0], ids[2]);
}

TEST(DictionaryTest, FindsEveryTermAfterSeveralThreadsHaveRebuiltItsTable) {
  constexpr uint64_t kTerms = 300'000;
  Dictionary dictionary;
  for (uint64_t i = 0; i < kTerms; ++i) dictionary.Intern(TermView::Iri(absl::StrCat("urn:", i)));
  for (uint64_t i = 0; i < kTerms; ++i)
    ASSERT_EQ(dictionary.Find(TermView::Iri(absl::StrCat("urn:", i))), Id(IdKind::kIri, i));
}

TEST(QueryTermsTest, InlinesOnlyCanonicalSpellingsAndLeavesTheDictionaryAlone) {
  const auto stored = std::make_shared<Dictionary>();
  const Id known = stored->Intern(TermView::Iri("urn:known"));
  QueryTerms terms(stored);
  const auto integer = [](std::string_view text) {
    return TermView::Typed(text, vocabulary::kXsdInteger);
  };
  EXPECT_EQ(terms.Intern(TermView::Iri("urn:known")), known);
  EXPECT_EQ(terms.Intern(integer("-7")), Id::Integer(-7));
  for (const std::string_view text : {"01", "+1", "-0", "", "1.0", " 1", "576460752303423488",
                                      "576460752303423487", "-576460752303423488", "0"}) {
    const Id id = terms.Intern(integer(text));
    EXPECT_EQ(id.inlined(),
              text == "0" || text == "576460752303423487" || text == "-576460752303423488")
        << text;
    TermColumn column;
    ASSERT_TRUE(terms.Resolve({&id, 1}, &column).ok());
    EXPECT_EQ(column.terms[0], integer(text));
  }
  EXPECT_EQ(stored->size(), 1);
  TermColumn column;
  EXPECT_FALSE(terms.Resolve(std::array{Id(IdKind::kIri, 1)}, &column).ok());
}

absl::StatusOr<LoadedData> LoadTexts(const std::vector<std::string>& documents,
                                     const Placement& placement) {
  std::vector<LoadSource> sources;
  sources.reserve(documents.size());
  for (const std::string& text : documents)
    sources.push_back({Input::FromText(absl::StrCat("file", sources.size(), ".nq"), text, {})});
  return LoadData(std::move(sources), placement, /*threads=*/3);
}

// Each quad as text, after checking that it lies in its subject's shard.
std::multiset<std::string> QuadsOf(const LoadedData& data) {
  QueryTerms terms(data.dictionary);
  std::multiset<std::string> quads;
  QuadRun run;
  TermColumn column;
  for (uint32_t shard = 0; shard < data.shards.size(); ++shard) {
    for (const QuadBlock& block : data.shards[shard]) {
      EXPECT_TRUE(block.Unpack(&run).ok());
      for (size_t i = 0; i < block.quads; ++i) {
        EXPECT_EQ(Placement(data.shards.size()).ShardOf(run.subjects[i]), ShardId{shard});
        EXPECT_TRUE(terms
                        .Resolve(std::array{run.subjects[i], block.predicate, run.objects[i],
                                            run.graphs[i]},
                                 &column)
                        .ok());
        std::string line;
        for (const TermView& term : column.terms)
          line += term.kind == TermKind::kNone ? "" : ToNTriples(term) + " ";
        quads.insert(line + ".\n");
      }
    }
  }
  return quads;
}

TEST(LoaderTest, PlacesEveryStatementOfALargeDocumentBySubject) {
  std::string text;
  std::multiset<std::string> expected;
  const std::string padding(80, 'x');
  for (int i = 0; i < 90'000; ++i) {
    const std::string line = absl::StrCat("<urn:s", i / 3, "> <urn:p", i % 5, "> \"", padding,
                                          i % 1000, "\" ", i % 7 == 0 ? "<urn:g> " : "", ".\n");
    text += *expected.insert(line);
  }
  const absl::StatusOr<LoadedData> data = LoadTexts({text}, Placement(3));
  ASSERT_TRUE(data.ok()) << data.status();
  EXPECT_EQ(data->statements, 90'000);
  EXPECT_TRUE(QuadsOf(*data) == expected);
}

TEST(LoaderTest, KeepsABlankNodeWholeWithinADocumentAndApartBetweenDocuments) {
  std::string text;
  for (int i = 0; i < 20'000; ++i) text += "_:b0 <urn:p> <urn:o> .\n";
  const absl::StatusOr<LoadedData> data = LoadTexts({text, text}, Placement(2));
  ASSERT_TRUE(data.ok()) << data.status();
  const std::multiset<std::string> quads = QuadsOf(*data);
  EXPECT_EQ(std::set(quads.begin(), quads.end()).size(), 2);
  EXPECT_EQ(data->documents, 2);
}

TEST(LoaderTest, ReportsTheFirstBadFileByNameAndLine) {
  const std::string good = "<urn:s> <urn:p> <urn:o> .\n";
  const absl::StatusOr<LoadedData> data =
      LoadTexts({good, good + good + "<urn:s> <urn:p> .\n", "nonsense\n"}, Placement(2));
  EXPECT_TRUE(std::string(data.status().message()).starts_with("file1.nq:3:")) << data.status();
}

}  // namespace
}  // namespace etesian
