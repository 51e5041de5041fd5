#include <algorithm>
#include <map>
#include <string_view>
#include <unordered_set>

#include "tests/rdf/read/reading.h"
#include "tests/support/test_data.h"

namespace etesian::test {
namespace {

// A graph is a set.
Rows Distinct(const Rows& rows) {
  Rows result;
  std::unordered_set<std::string> seen;
  for (const auto& row : rows) {
    if (seen.insert(FormatRows({row})).second) result.push_back(row);
  }
  return result;
}

// Documents that RDF 1.1 gives statements, and RDF 1.2 none. They keep their statement.
constexpr std::string_view kExcluded[] = {"syntax/ntriples-langdir-bad-3",
                                          "syntax/ntriples-langdir-bad-4",
                                          "syntax/ntriples-langdir-bad-5", "eval/rdf12-xml-tt-01"};

// What a suite's folder includes of RDF 1.1 is left to the tests of that.
void RunSuite(const std::filesystem::path& data, const char* folder, size_t tests) {
  const std::filesystem::path root = data / "w3c/rdf" / folder;
  const auto manifest = W3cManifest::Read(root / "manifest.ttl");
  ASSERT_TRUE(manifest.ok()) << manifest.status();
  size_t run = 0;
  for (const W3cManifest::Entry& entry : manifest->entries()) {
    SCOPED_TRACE(entry.id);
    const auto action = W3cManifest::PathOf(manifest->Object(entry.node, "mf:action"));
    if (*action.lexically_relative(root).begin() == "..") continue;
    ++run;
    ReadOptions options;
    if (const Term base = manifest->Object(entry.manifest, "mf:assumedTestBase");
        !base.text.empty()) {
      options.base_iri = base.text + action.lexically_relative(entry.folder).native();
    }
    const absl::StatusOr<Rows> rows = ReadQuads(*Input::FromPaths({action}, options));
    if (std::ranges::count(kExcluded, entry.id) > 0) {
      EXPECT_EQ(rows.value_or(Rows()).size(), 1);
    } else if (entry.type.ends_with("NegativeSyntax")) {
      EXPECT_TRUE(Fails(rows, action.native() + ":", ""));
      EXPECT_TRUE(absl::IsInvalidArgument(rows.status()));
    } else if (!rows.ok()) {
      ADD_FAILURE() << rows.status();
    } else if (!entry.type.ends_with("PositiveSyntax")) {
      const auto result = W3cManifest::PathOf(manifest->Object(entry.node, "mf:result"));
      EXPECT_TRUE(Holds(Distinct(*rows), ReadFile(result)));
    }
  }
  EXPECT_EQ(run, tests);
}

TEST(W3cRdfSyntax, NTriples) {
  TEST_DATA_OR_SKIP(data);
  RunSuite(data, "rdf11/rdf-n-triples", 70);
  RunSuite(data, "rdf12/rdf-n-triples", 70);
}

TEST(W3cRdfSyntax, NQuads) {
  TEST_DATA_OR_SKIP(data);
  RunSuite(data, "rdf11/rdf-n-quads", 87);
  RunSuite(data, "rdf12/rdf-n-quads", 68);
}

TEST(W3cRdfSyntax, Turtle) {
  TEST_DATA_OR_SKIP(data);
  RunSuite(data, "rdf11/rdf-turtle", 313);
  RunSuite(data, "rdf12/rdf-turtle", 103);
}

TEST(W3cRdfSyntax, TriG) {
  TEST_DATA_OR_SKIP(data);
  RunSuite(data, "rdf11/rdf-trig", 356);
  RunSuite(data, "rdf12/rdf-trig", 60);
}

TEST(W3cRdfSyntax, RdfXml) {
  TEST_DATA_OR_SKIP(data);
  RunSuite(data, "rdf11/rdf-xml", 166);
  RunSuite(data, "rdf12/rdf-xml", 31);
}

// Counts distinct statements, in all and in each document.
struct GraphSizes final : QuadSink {
  explicit GraphSizes(const std::filesystem::path& path, bool lenient = false) {
    const auto input = Input::FromPaths({path}, {.lenient = lenient});
    while (status.ok()) {
      const auto part = input->Next();
      status = part.status();
      if (!part.ok() || *part == nullptr) break;
      document = (*part)->document();
      status = (*part)->Parse(*this, &skipped);
    }
  }

  void Add(const QuadView& quad) override {
    size_t hash = 0;
    for (const TermView& term : {quad.subject, quad.predicate, quad.object, quad.graph}) {
      for (const std::string_view text : {term.text, term.datatype, term.language}) {
        hash = hash * 1000003 + std::hash<std::string_view>()(text);
      }
      hash += term.kind == TermKind::kBlank ? document + 4 : static_cast<size_t>(term.kind);
    }
    all.insert(hash);
    ++by_document[document];
  }

  absl::Status status;
  uint32_t document = 0;
  std::unordered_set<size_t> all;
  std::map<uint32_t, size_t> by_document;
  SkippedStatements skipped;
};

TEST(RealData, EachSetHasItsPublishedCount) {
  TEST_DATA_OR_SKIP(data);
  const std::pair<std::string, size_t> sets[] = {
      {"lv2-plugins", 529'881}, {"vocabularies", 195'350}, {"wikidata", 60'988}, {"edam", 36'888}};
  for (const auto& [name, count] : sets) {
    const GraphSizes census(data / "real" / (name + ".tar.zst"));
    EXPECT_EQ(census.status, absl::OkStatus());
    EXPECT_EQ(census.all.size(), count) << name;
  }
}

TEST(RealData, EachReleaseIsItsOwnDocument) {
  TEST_DATA_OR_SKIP(data);
  const GraphSizes census(data / "real/schemaorg-versions.tar.zst");
  ASSERT_EQ(census.by_document.size(), 48) << census.status;
  EXPECT_EQ(census.by_document.at(0), 11'166);
  EXPECT_EQ(census.by_document.at(47), 18'061);
}

TEST(RealData, LenientReadingLosesOnlyTheBadLinesOfDbpedia) {
  TEST_DATA_OR_SKIP(data);
  const GraphSizes census(data / "real/dbpedia.tar.zst", /*lenient=*/true);
  EXPECT_EQ(census.all.size(), 596'321) << census.status;
  EXPECT_EQ(census.skipped.count, 30);
  ASSERT_EQ(census.skipped.examples.size(), SkippedStatements::kMaxExamples);
  EXPECT_NE(census.skipped.examples[0].find("images.ttl:38699:128: invalid escape"),
            std::string::npos);
}

}  // namespace
}  // namespace etesian::test
