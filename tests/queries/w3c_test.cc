#include <algorithm>
#include <iostream>
#include <list>
#include <optional>
#include <string>
#include <string_view>

#include "gmock/gmock.h"
#include "gtest/gtest.h"
#include "runtime/status_macros.h"
#include "tests/queries/w3c_cluster.h"
#include "tests/support/test_data.h"

namespace etesian::test {
namespace {

struct Suite {
  const char* name;
  const char* manifest;
  size_t syntax_tests;  // Which sparql_test runs.
  size_t passed;
  size_t excluded;

  friend void PrintTo(const Suite& suite, std::ostream* out) { *out << suite.name; }
};

constexpr Suite kSuites[] = {
    {"Sparql10", "sparql10/manifest.ttl", 199, 283, 0},
    {"Query", "sparql11/manifest-sparql11-query.ttl", 103, 224, 1},
    {"Results", "sparql11/manifest-sparql11-results.ttl", 0, 9, 1},
    {"Federation", "sparql11/manifest-sparql11-fed.ttl", 3, 7, 0},
    {"Sparql12", "sparql12/manifest.ttl", 203, 62, 1},
};

// Tests that contradict RDF 1.1 or SPARQL 1.1. They must fail as they are written, and pass once
// stored numbers are compared by value.
constexpr std::string_view kExcluded[] = {
    // The data has "1.0E6"^^xsd:double and the result "1.0e6", which is another term.
    "csv-tsv-res/tsv03",
    // The data has "0E1"^^xsd:double and the result, in a column that only repeats it, "0.0".
    "cast/cast-decimal",
};

// It wants an error where SPARQL 1.1 gives "a"@en and an invalid boolean an effective value.
constexpr std::string_view kContradicts11 = "expression/not-not";

absl::Status Load(const std::vector<Document>& documents, reference::Store* store) {
  for (const Document& document : documents) {
    RETURN_IF_ERROR(store->Load(*document.Open(), document.graph));
  }
  return absl::OkStatus();
}

absl::StatusOr<RankedAnswer> RunOnReference(const W3cCase& test) {
  reference::Store store;
  RETURN_IF_ERROR(Load(test.data, &store));
  std::list<reference::Store> remotes;
  for (const auto& [iri, data] : test.endpoints) {
    RETURN_IF_ERROR(Load(data, &remotes.emplace_back()));
    store.endpoints[iri] = &remotes.back();
  }
  return AskReference(store, test.request);
}

testing::AssertionResult Passes(const W3cManifest& manifest, const W3cManifest::Entry& entry,
                                const std::optional<Configuration>& configuration,
                                bool stored_numbers_by_value = false) {
  auto test = ReadW3cCase(manifest, entry);
  if (!test.ok()) return testing::AssertionFailure() << test.status();
  test->stored_numbers_by_value = stored_numbers_by_value;
  const auto reference = RunOnReference(*test);
  if (!reference.ok()) return testing::AssertionFailure() << reference.status();
  return MatchesW3c(*test, reference->ranks,
                    configuration ? RunOnCluster(*test, *configuration) : reference->answer);
}

// On a cluster, or without a configuration on the reference.
void RunSuite(const Suite& suite, const std::optional<Configuration>& configuration) {
  TEST_DATA_OR_SKIP(data);
  const auto manifest = W3cManifest::Read(data / "w3c/sparql" / suite.manifest);
  ASSERT_TRUE(manifest.ok()) << manifest.status();
  size_t syntax_tests = 0;
  size_t passed = 0;
  size_t excluded = 0;
  for (const W3cManifest::Entry& entry : manifest->entries()) {
    if (entry.type.find("SyntaxTest") != std::string::npos) {
      ++syntax_tests;
      continue;
    }
    if (entry.type == "UpdateEvaluationTest") continue;
    const testing::AssertionResult outcome = Passes(*manifest, entry, configuration);
    if (entry.id == kContradicts11) {
      EXPECT_THAT(outcome.message(), testing::HasSubstr("found 10\n2 missing"));
      ++excluded;
    } else if (std::ranges::count(kExcluded, entry.id) > 0) {
      EXPECT_FALSE(outcome) << entry.id << " is excluded, and passes";
      EXPECT_TRUE(Passes(*manifest, entry, configuration, /*stored_numbers_by_value=*/true))
          << entry.id;
      ++excluded;
    } else {
      EXPECT_TRUE(outcome) << entry.id;
      passed += outcome ? 1 : 0;
    }
  }
  std::cout << suite.name << " on "
            << (configuration ? testing::PrintToString(*configuration) : "the reference") << ": "
            << passed << " of " << suite.passed + suite.excluded << " evaluation tests pass, "
            << excluded << " excluded\n";
  EXPECT_EQ(syntax_tests, suite.syntax_tests);
  EXPECT_EQ(passed, suite.passed);
  EXPECT_EQ(excluded, suite.excluded);
}

class W3c : public testing::TestWithParam<Suite> {};

TEST_P(W3c, Reference) { RunSuite(GetParam(), std::nullopt); }

TEST_P(W3c, OneEmbeddedWorker) { RunSuite(GetParam(), Configuration{.shards = 1}); }

TEST_P(W3c, ThreeGrpcWorkers) { RunSuite(GetParam(), Configuration{.shards = 3, .grpc = true}); }

INSTANTIATE_TEST_SUITE_P(Suites, W3c, testing::ValuesIn(kSuites),
                         testing::PrintToStringParamName());

}  // namespace
}  // namespace etesian::test
