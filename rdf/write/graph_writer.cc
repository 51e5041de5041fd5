#include "rdf/write/graph_writer.h"

#include <cstring>
#include <string_view>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/iri.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/triple_term.h"
#include "rdf/write/spelling.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian {
namespace write {
namespace {

void WriteLine(Output& out, const QuadView& quad) {
  WriteNTriplesTerm(out, quad.subject);
  WriteNTriplesTerm(out << ' ', quad.predicate);
  WriteNTriplesTerm(out << ' ', quad.object);
  if (quad.graph.kind != TermKind::kNone) WriteNTriplesTerm(out << ' ', quad.graph);
  out << " .\n";
}

class LineWriter final : public GraphWriter {
 public:
  using GraphWriter::GraphWriter;

 private:
  absl::Status Add(Output& out, const QuadView& quad) override {
    WriteLine(out, quad);
    return absl::OkStatus();
  }
};

class PatchWriter final : public ResultWriter {
 public:
  explicit PatchWriter(bool one_transaction) : one_transaction_(one_transaction) {}

  absl::Status Write(const RowBlock& block, std::string* out) override {
    Output output(out);
    if (one_transaction_ && !std::exchange(begun_, true)) output << "TX .\n";
    for (size_t row = 0; row < block.rows; ++row) {
      const auto at = [&](size_t column) { return block.columns[column].terms[row]; };
      if (at(0).text == "TX") output << "# commit " << at(5).text << '\n';
      output << at(0).text;
      if (at(1).kind == TermKind::kNone) {
        output << " .\n";
      } else {
        WriteLine(output << ' ', {at(1), at(2), at(3), at(4)});
      }
    }
    return absl::OkStatus();
  }

  void Finish(std::string* out) override {
    if (one_transaction_) *out += begun_ ? "TC .\n" : "TX .\nTC .\n";
  }

 private:
  const bool one_transaction_;
  bool begun_ = false;
};

class TurtleWriter final : public GraphWriter {
 public:
  using GraphWriter::GraphWriter;

 private:
  void BeginNamedGraph(Output& out, const TermView& graph) override {
    WriteTurtleTerm(out, graph);
    out << " {\n";
    indent_ = "  ";
  }

  void EndNamedGraph(Output& out) override {
    out << "}\n";
    indent_ = "";
  }

  absl::Status BeginSubject(Output& out, const TermView& subject) override {
    WriteTurtleTerm(out << indent_, subject);
    first_ = true;
    return absl::OkStatus();
  }

  void EndSubject(Output& out) override { out << " .\n"; }

  absl::Status Add(Output& out, const QuadView& quad) override {
    if (!first_ && quad.predicate.text == predicate_) {
      out << " ,\n" << indent_ << "       ";
    } else {
      if (!first_) out << " ;\n" << indent_ << "   ";
      predicate_ = quad.predicate.text;
      if (predicate_ == vocabulary::kRdfType) {
        out << " a";
      } else {
        WriteTurtleTerm(out << ' ', quad.predicate);
      }
    }
    first_ = false;
    WriteTurtleTerm(out << ' ', quad.object);
    return absl::OkStatus();
  }

  std::string_view indent_;
  std::string predicate_;
  bool first_ = true;  // Of the subject's statements.
};

bool IsNode(const TermView& term) {
  return term.kind == TermKind::kIri || term.kind == TermKind::kBlank;
}

// Whether the term is a relative IRI or has one as its datatype, as a query without a base can
// give.
[[gnu::always_inline]] inline bool IsRelativeAtom(const TermView& term) {
  if (term.kind != TermKind::kIri && term.datatype.empty()) return false;
  const std::string_view iri = term.kind == TermKind::kIri ? term.text : term.datatype;
  return (iri.size() < 5 || std::memcmp(iri.data(), "http:", 5) != 0) && !HasScheme(iri);
}

[[gnu::always_inline]] inline bool IsRelative(const TermView& term) {
  if (term.kind != TermKind::kTriple) return IsRelativeAtom(term);
  return AnyAtom(term, [](const TermView& atom) { return IsRelativeAtom(atom); });
}

}  // namespace

absl::Status GraphWriter::Write(const RowBlock& block, std::string* out) {
  Output output(out);
  if (!std::exchange(begun_, true)) BeginDocument(output);
  for (size_t row = 0; row < block.rows; ++row) {
    const QuadView quad{block.columns[0].terms[row], block.columns[1].terms[row],
                        block.columns[2].terms[row],
                        block.columns.size() > 3 ? block.columns[3].terms[row] : TermView()};
    RETURN_IF_ERROR(Check(quad));
    if (quad.subject != subject_.view() || quad.graph != graph_.view()) {
      MoveTo(output, quad.graph);
      subject_.kind = quad.subject.kind;
      subject_.text = quad.subject.text;
      RETURN_IF_ERROR(BeginSubject(output, quad.subject));
    }
    RETURN_IF_ERROR(Add(output, quad));
  }
  return absl::OkStatus();
}

void GraphWriter::Finish(std::string* out) {
  Output output(out);
  if (!std::exchange(begun_, true)) BeginDocument(output);
  MoveTo(output, TermView());
  EndDocument(output);
}

absl::Status GraphWriter::Check(const QuadView& quad) const {
  if (!IsNode(quad.subject) || quad.predicate.kind != TermKind::kIri ||
      quad.object.kind == TermKind::kNone ||
      (quad.graph.kind != TermKind::kNone && !IsNode(quad.graph))) {
    return absl::InvalidArgumentError(absl::StrCat(
        "not an RDF statement: ",
        read::Quote(absl::StrCat(ToNTriples(quad.subject), " ", ToNTriples(quad.predicate), " ",
                                 ToNTriples(quad.object), " ", ToNTriples(quad.graph)))));
  }
  if (format_ != RdfFormat::kTurtle && format_ != RdfFormat::kTriG) {
    const TermView* relative = IsRelative(quad.subject)     ? &quad.subject
                               : IsRelative(quad.predicate) ? &quad.predicate
                               : IsRelative(quad.object)    ? &quad.object
                               : IsRelative(quad.graph)     ? &quad.graph
                                                            : nullptr;
    if (relative != nullptr) {
      return absl::InvalidArgumentError(
          absl::StrCat(ToAbsl(MediaType(format_)), " cannot express the relative IRI ",
                       ToNTriples(*relative), "; write it in full, or declare a BASE"));
    }
  }
  if (quad.graph.kind == TermKind::kNone || format_ == RdfFormat::kNQuads ||
      format_ == RdfFormat::kTriG || format_ == RdfFormat::kJsonLd) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat(ToAbsl(MediaType(format_)), " cannot express the named graph ",
                   ToNTriples(quad.graph), "; ask for N-Quads, TriG or JSON-LD"));
}

void GraphWriter::MoveTo(Output& out, const TermView& next_graph) {
  if (subject_.kind != TermKind::kNone) EndSubject(out);
  if (next_graph == graph_.view()) return;
  if (graph_.kind != TermKind::kNone) EndNamedGraph(out);
  graph_ = Term(next_graph);
  if (graph_.kind != TermKind::kNone) BeginNamedGraph(out, next_graph);
}

}  // namespace write

std::unique_ptr<ResultWriter> ResultWriter::ForPatch() {
  return std::make_unique<write::PatchWriter>(/*one_transaction=*/true);
}

std::unique_ptr<ResultWriter> ResultWriter::ForChanges() {
  return std::make_unique<write::PatchWriter>(/*one_transaction=*/false);
}

std::unique_ptr<ResultWriter> ResultWriter::ForGraph(RdfFormat format) {
  switch (format) {
    case RdfFormat::kNTriples:
    case RdfFormat::kNQuads:
      return std::make_unique<write::LineWriter>(format);
    case RdfFormat::kTurtle:
    case RdfFormat::kTriG:
      return std::make_unique<write::TurtleWriter>(format);
    case RdfFormat::kRdfXml:
      return write::NewRdfXmlWriter();
    case RdfFormat::kJsonLd:
      return write::NewJsonLdWriter();
    case RdfFormat::kTriX:
    case RdfFormat::kRdfJson:
    case RdfFormat::kPatch:
      break;
  }
  return nullptr;
}

}  // namespace etesian
