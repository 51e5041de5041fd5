#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/read/xml/xml_names.h"
#include "rdf/triple_term.h"
#include "rdf/write/graph_writer.h"
#include "rdf/write/spelling.h"
#include "runtime/status_macros.h"

namespace etesian::write {
namespace {

class RdfXmlWriter final : public GraphWriter {
 public:
  RdfXmlWriter() : GraphWriter(RdfFormat::kRdfXml) {}

 private:
  void BeginDocument(Output& out) override {
    out << "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<rdf:RDF xmlns:rdf=\"" << vocabulary::kRdf
        << "\">\n";
  }

  void EndDocument(Output& out) override { out << "</rdf:RDF>\n"; }

  absl::Status BeginSubject(Output& out, const TermView& subject) override {
    if (!WriteNode(out << "  <rdf:Description", "about", subject)) {
      return NotExpressibleInXml(subject);
    }
    out << ">\n";
    return absl::OkStatus();
  }

  void EndSubject(Output& out) override { out << "  </rdf:Description>\n"; }

  absl::Status Add(Output& out, const QuadView& quad) override {
    const std::string_view predicate = quad.predicate.text;
    const std::string_view local = read::NameAtEnd(predicate);
    const std::string_view space = predicate.substr(0, predicate.size() - local.size());
    if (local.empty() || space == "http://www.w3.org/2000/xmlns/" ||
        (space == vocabulary::kRdf &&
         (read::IsRdfSyntaxName(local) || local == "li" || local == "Description"))) {
      return absl::InvalidArgumentError(absl::StrCat("RDF/XML cannot express the predicate ",
                                                     read::Quote(predicate),
                                                     "; ask for another format"));
    }
    const std::string_view prefix = space == vocabulary::kRdf ? "rdf:" : "";
    out << "    <" << prefix << local;
    if (prefix.empty() && !WriteAttribute(out << " xmlns", space)) {
      return NotExpressibleInXml(quad.predicate);
    }
    const TermView& object = quad.object;
    bool written = true;
    if (object.kind == TermKind::kLiteral) {
      if (!DirectionOf(object.language).empty()) out << R"( rdf:version="1.2")";
      if (!object.language.empty()) WriteXmlLanguage(out, object.language);
      if (!object.datatype.empty())
        written = WriteAttribute(out << " rdf:datatype", object.datatype);
      written &= WriteXmlText(out << '>', object.text);
      out << "</" << prefix << local << ">\n";
    } else if (object.kind == TermKind::kTriple) {
      const TripleParts parts = PartsOf(object);
      out << R"( rdf:version="1.2" rdf:parseType="Triple">)" << '\n';
      RETURN_IF_ERROR(BeginSubject(out, parts[0]));
      RETURN_IF_ERROR(Add(out, {parts[0], parts[1], parts[2]}));
      EndSubject(out);
      out << "    </" << prefix << local << ">\n";
    } else {
      written = WriteNode(out, "resource", object);
      out << "/>\n";
    }
    return written ? absl::OkStatus() : NotExpressibleInXml(object);
  }

  static bool WriteAttribute(Output& out, std::string_view value) {
    const bool written = WriteXmlAttribute(out << "=\"", value);
    out << '"';
    return written;
  }

  static bool WriteNode(Output& out, std::string_view iri_attribute, const TermView& node) {
    if (node.kind == TermKind::kIri)
      return WriteAttribute(out << " rdf:" << iri_attribute, node.text);
    WriteBlankLabel(out << " rdf:nodeID=\"", node.text);
    out << '"';
    return true;
  }
};

}  // namespace

std::unique_ptr<GraphWriter> NewRdfXmlWriter() { return std::make_unique<RdfXmlWriter>(); }

}  // namespace etesian::write
