#pragma once

#include <filesystem>
#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/read/input.h"
#include "rdf/term.h"
#include "tests/support/isomorphism.h"

namespace etesian::test {

// Every statement of `input` in order, as rows of subject, predicate, object and graph. Blank nodes
// of different documents stay apart.
absl::StatusOr<Rows> ReadQuads(Input& input, SkippedStatements* skipped = nullptr);

// A manifest of the W3C test suites, together with all that it includes. Any other RDF file can be
// read this way too, such as a result set in Turtle.
//
// A property is a whole IRI, or a name with one of the prefixes rdf:, rdfs:, mf:, qt:, ut:, rdft:,
// dawgt:, sd:, rs:, ht: and cnt:. Files are named by their "file:" IRIs.
class W3cManifest {
 public:
  struct Entry {
    Term node;
    std::string id;                // The folder and the fragment of its IRI, such as "bind/bind01".
    std::string name;              // Its mf:name.
    std::string type;              // The local name of its type, such as "QueryEvaluationTest".
    Term manifest;                 // The node that lists it.
    std::filesystem::path folder;  // Of the file that lists it.
  };

  static absl::StatusOr<W3cManifest> Read(const std::filesystem::path& path);

  // The members of every mf:entries list, in order.
  const std::vector<Entry>& entries() const { return entries_; }

  std::vector<Term> Objects(const Term& subject, std::string_view property) const;

  // The first of Objects, or a term of kind kNone.
  Term Object(const Term& subject, std::string_view property) const;

  // The nodes that have `property`, whatever its value.
  std::vector<Term> Subjects(std::string_view property) const;

  // The members of the RDF collection that starts at `head`. None for kNone.
  std::vector<Term> List(const Term& head) const;

  // The file that a "file:" IRI names.
  static std::filesystem::path PathOf(const Term& iri);

 private:
  absl::Status Include(const std::filesystem::path& path);

  // By predicate, and then by the subject in N-Triples syntax.
  struct Values {
    Term subject;
    std::vector<Term> objects;
  };
  std::map<std::string, std::map<std::string, Values>> properties_;
  std::vector<std::filesystem::path> files_;
  std::vector<Entry> entries_;
};

}  // namespace etesian::test
