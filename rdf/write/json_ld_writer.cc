// JSON-LD without a context or nesting: one node object for each run of statements about a subject.

#include <map>
#include <utility>

#include "rdf/language.h"
#include "rdf/triple_term.h"
#include "rdf/write/graph_writer.h"
#include "rdf/write/spelling.h"

namespace etesian::write {
namespace {

void WriteId(Output& out, const TermView& node) {
  out << '"';
  if (node.kind == TermKind::kBlank) {
    WriteBlankLabel(out << "_:", node.text);
  } else {
    WriteStringContent(out, node.text);
  }
  out << '"';
}

void WriteValue(Output& out, const TermView& term) {
  if (term.kind == TermKind::kTriple) {
    // JSON-LD 1.1 has no triple terms. This is the embedded node of JSON-LD-star.
    const auto [subject, predicate, object] = PartsOf(term);
    WriteId(out << R"({"@id":{"@id":)", subject);
    WriteId(out << ',', predicate);
    WriteValue(out << ':', object);
    out << "}}";
    return;
  }
  if (term.kind != TermKind::kLiteral) {
    WriteId(out << R"({"@id":)", term);
    out << '}';
    return;
  }
  WriteStringContent(out << R"({"@value":")", term.text);
  if (!term.language.empty()) WriteStringContent(out << R"(","@language":")", TagOf(term.language));
  if (const std::string_view direction = DirectionOf(term.language); !direction.empty())
    out << R"(","@direction":")" << direction;
  if (!term.datatype.empty()) WriteStringContent(out << R"(","@type":")", term.datatype);
  out << "\"}";
}

class JsonLdWriter final : public GraphWriter {
 public:
  JsonLdWriter() : GraphWriter(RdfFormat::kJsonLd) {}

 private:
  void BeginDocument(Output& out) override { out << '['; }
  void EndDocument(Output& out) override { out << "\n]\n"; }

  void BeginNamedGraph(Output& out, const TermView& graph) override {
    BeginNode(out, graph);
    out << R"(,"@graph":[)";
    first_node_ = true;
  }

  void EndNamedGraph(Output& out) override { out << "\n]}"; }

  absl::Status BeginSubject(Output& out, const TermView& subject) override {
    BeginNode(out, subject);
    return absl::OkStatus();
  }

  // A key may occur only once in an object, so the values wait for the end of their subject.
  absl::Status Add(Output& /*out*/, const QuadView& quad) override {
    const bool is_type =
        quad.predicate.text == vocabulary::kRdfType &&
        (quad.object.kind == TermKind::kIri || quad.object.kind == TermKind::kBlank);
    std::string& values = values_[std::string(is_type ? "@type" : quad.predicate.text)];
    if (!values.empty()) values += ',';
    Output out(&values);
    (is_type ? WriteId : WriteValue)(out, quad.object);
    return absl::OkStatus();
  }

  void EndSubject(Output& out) override {
    for (const auto& [key, values] : values_) {
      WriteStringContent(out << ",\"", key);
      out << "\":[" << values << ']';
    }
    out << '}';
    values_.clear();
  }

  void BeginNode(Output& out, const TermView& node) {
    if (!std::exchange(first_node_, false)) out << ',';
    WriteId(out << "\n{\"@id\":", node);
  }

  bool first_node_ = true;  // Of its array.
  std::map<std::string, std::string> values_;
};

}  // namespace

std::unique_ptr<GraphWriter> NewJsonLdWriter() { return std::make_unique<JsonLdWriter>(); }

}  // namespace etesian::write
