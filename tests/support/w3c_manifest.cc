#include "tests/support/w3c_manifest.h"

#include <algorithm>
#include <utility>

#include "rdf/triple_term.h"
#include "runtime/status_macros.h"

namespace etesian::test {
namespace {

std::string Expand(std::string_view property) {
  static constexpr std::pair<std::string_view, std::string_view> kPrefixes[] = {
      {"rdf:", vocabulary::kRdf},
      {"rdfs:", "http://www.w3.org/2000/01/rdf-schema#"},
      {"mf:", "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"},
      {"qt:", "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"},
      {"ut:", "http://www.w3.org/2009/sparql/tests/test-update#"},
      {"rdft:", "http://www.w3.org/ns/rdftest#"},
      {"dawgt:", "http://www.w3.org/2001/sw/DataAccess/tests/test-dawg#"},
      {"sd:", "http://www.w3.org/ns/sparql-service-description#"},
      {"rs:", "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"},
      {"ht:", "http://www.w3.org/2011/http#"},
      {"cnt:", "http://www.w3.org/2011/content#"}};
  for (const auto& [prefix, iri] : kPrefixes) {
    if (property.starts_with(prefix))
      return std::string(iri).append(property.substr(prefix.size()));
  }
  return std::string(property);
}

std::string LocalName(const std::string& iri) { return iri.substr(iri.find_last_of("#/") + 1); }

struct RowSink final : QuadSink {
  void Add(const QuadView& quad) override {
    rows.push_back({Term(quad.subject), Term(quad.predicate), Term(quad.object), Term(quad.graph)});
    for (Term& term : rows.back()) {
      if (document == 0) continue;
      term = Relabelled(term.view(), [&](std::string_view label) {
        return std::string(label) + "#" + std::to_string(document);
      });
    }
  }

  Rows rows;
  uint32_t document = 0;
};

}  // namespace

absl::StatusOr<Rows> ReadQuads(Input& input, SkippedStatements* skipped) {
  RowSink sink;
  while (true) {
    ASSIGN_OR_RETURN(const std::unique_ptr<InputPart> part, input.Next());
    if (part == nullptr) return std::move(sink.rows);
    sink.document = part->document();
    RETURN_IF_ERROR(part->Parse(sink, skipped));
  }
}

absl::StatusOr<W3cManifest> W3cManifest::Read(const std::filesystem::path& path) {
  W3cManifest manifest;
  RETURN_IF_ERROR(manifest.Include(path));
  return manifest;
}

absl::Status W3cManifest::Include(const std::filesystem::path& path) {
  if (std::count(files_.begin(), files_.end(), path) > 0) return absl::OkStatus();
  files_.push_back(path);
  ASSIGN_OR_RETURN(Rows rows, ReadQuads(*Input::FromPaths({path}, {})));
  for (std::vector<Term>& row : rows) {
    for (Term& term : row) {
      if (term.kind == TermKind::kBlank) term.text += "f" + std::to_string(files_.size());
    }
    Values& values = properties_[row[1].text][ToNTriples(row[0].view())];
    values.subject = row[0];
    values.objects.push_back(row[2]);
  }
  const std::string entries = Expand("mf:entries");
  const std::string include = Expand("mf:include");
  for (const std::vector<Term>& row : rows) {
    if (row[1].text == entries) {
      for (const Term& node : List(row[2])) {
        entries_.push_back({node, path.parent_path().filename() / LocalName(node.text),
                            Object(node, "mf:name").text, LocalName(Object(node, "rdf:type").text),
                            row[0], path.parent_path()});
      }
    } else if (row[1].text == include) {
      const bool single = row[2].text.starts_with("file:");
      for (const Term& file : single ? std::vector{row[2]} : List(row[2])) {
        RETURN_IF_ERROR(Include(PathOf(file)));
      }
    }
  }
  return absl::OkStatus();
}

std::vector<Term> W3cManifest::Objects(const Term& subject, std::string_view property) const {
  const auto subjects = properties_.find(Expand(property));
  if (subjects == properties_.end()) return {};
  const auto values = subjects->second.find(ToNTriples(subject.view()));
  return values == subjects->second.end() ? std::vector<Term>() : values->second.objects;
}

Term W3cManifest::Object(const Term& subject, std::string_view property) const {
  const std::vector<Term> objects = Objects(subject, property);
  return objects.empty() ? Term() : objects.front();
}

std::vector<Term> W3cManifest::Subjects(std::string_view property) const {
  std::vector<Term> result;
  if (const auto subjects = properties_.find(Expand(property)); subjects != properties_.end()) {
    for (const auto& entry : subjects->second) result.push_back(entry.second.subject);
  }
  return result;
}

std::vector<Term> W3cManifest::List(const Term& head) const {
  std::vector<Term> members;
  for (Term node = head; node.kind != TermKind::kNone && node.text != vocabulary::kRdfNil;
       node = Object(node, "rdf:rest")) {
    members.push_back(Object(node, "rdf:first"));
  }
  return members;
}

std::filesystem::path W3cManifest::PathOf(const Term& iri) {
  std::string path;
  for (size_t i = std::string_view("file://").size(); i < iri.text.size(); ++i) {
    if (iri.text[i] == '%') {
      path += static_cast<char>(std::stoi(iri.text.substr(i + 1, 2), nullptr, 16));
      i += 2;
    } else {
      path += iri.text[i];
    }
  }
  return path;
}

}  // namespace etesian::test
