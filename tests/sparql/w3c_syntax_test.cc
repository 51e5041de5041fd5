#include <algorithm>
#include <iostream>
#include <string>

#include "gtest/gtest.h"
#include "sparql/parser.h"
#include "sparql/printer.h"
#include "tests/support/test_data.h"
#include "tests/support/w3c_manifest.h"

namespace etesian::sparql {
namespace {

using test::W3cManifest;

// SPARQL 1.1 allows an escape of a code point anywhere, and 1.2 only in IRIs and strings.
constexpr const char* kValidIn11[] = {"codepoint-esc-01-bad.rq", "codepoint-esc-03-bad.rq"};

// A query must also print as text that parses.
absl::Status Parse(const Term& file) {
  const std::string text = test::ReadFile(W3cManifest::PathOf(file));
  if (file.text.ends_with(".ru")) return ParseUpdate(text, file.text).status();
  const auto query = ParseQuery(text, file.text);
  if (!query.ok()) return query.status();
  const std::string printed = "ASK " + ToSparql(*query->pattern, query->variables);
  EXPECT_EQ(ParseQuery(printed).status(), absl::OkStatus()) << printed;
  return absl::OkStatus();
}

// Also parses the request of each evaluation test, as no other test does so for updates.
void RunSuite(const char* path, size_t expected_syntax_tests, size_t expected_updates = 0) {
  TEST_DATA_OR_SKIP(data);
  const auto manifest = W3cManifest::Read(data / "w3c/sparql" / path);
  ASSERT_TRUE(manifest.ok()) << manifest.status();
  size_t passed = 0;
  size_t updates = 0;
  for (const W3cManifest::Entry& entry : manifest->entries()) {
    const Term action = manifest->Object(entry.node, "mf:action");
    if (entry.type == "UpdateEvaluationTest") {
      EXPECT_EQ(Parse(manifest->Object(action, "ut:request")), absl::OkStatus()) << entry.id;
      ++updates;
    } else if (entry.type.find("SyntaxTest") != std::string::npos) {
      const absl::Status status = Parse(action);
      const bool valid = entry.type.starts_with("Positive") ||
                         std::ranges::count(kValidIn11, W3cManifest::PathOf(action).filename()) > 0;
      const bool right = status.ok() == valid;
      EXPECT_TRUE(right) << entry.type << " " << action.text << ": " << status;
      passed += right ? 1 : 0;
    }
  }
  std::cout << path << ": " << passed << " syntax tests pass\n";
  EXPECT_EQ(passed, expected_syntax_tests);
  EXPECT_EQ(updates, expected_updates);
}

TEST(W3cSyntax, Sparql10) { RunSuite("sparql10/manifest.ttl", 199); }
TEST(W3cSyntax, Query) { RunSuite("sparql11/manifest-sparql11-query.ttl", 103); }
TEST(W3cSyntax, Update) { RunSuite("sparql11/manifest-sparql11-update.ttl", 63, 94); }
TEST(W3cSyntax, Federation) { RunSuite("sparql11/manifest-sparql11-fed.ttl", 3); }
TEST(W3cSyntax, Sparql12) { RunSuite("sparql12/manifest.ttl", 203, 3); }

}  // namespace
}  // namespace etesian::sparql
