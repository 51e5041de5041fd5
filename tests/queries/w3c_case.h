#pragma once

#include <map>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/read/input.h"
#include "tests/answers/answers.h"
#include "tests/support/w3c_manifest.h"

namespace etesian::test {

struct Document {
  std::string iri;
  std::string text;
  std::string graph;  // Empty for the default graph.

  std::unique_ptr<Input> Open() const { return Input::FromText(iri, text, {.base_iri = iri}); }
};

// An evaluation test of the W3C suites, with its files read.
struct W3cCase {
  QueryRequest request;
  std::vector<Document> data;  // With the files that FROM and FROM NAMED name.
  std::map<std::string, std::vector<Document>> endpoints;

  // Of the expected result, unless that is RDF. The answer is written in it and read back.
  std::optional<ResultFormat> format;
  bool lax_cardinality = false;
  bool stored_numbers_by_value = false;  // Computed ones always compare by datatype and value.
  Answer expected;
};

absl::StatusOr<W3cCase> ReadW3cCase(const W3cManifest& manifest, const W3cManifest::Entry& entry);

// Whether `actual` is the expected result. `ranks` are the reference's, and say which of its rows
// the query puts in order.
testing::AssertionResult MatchesW3c(const W3cCase& test, const std::vector<size_t>& ranks,
                                    absl::StatusOr<Answer> actual);

}  // namespace etesian::test
