// RDF input in every syntax, encoding and packaging. Whatever is read must be sound, lenient
// reading must agree with strict reading, and what the writers make of it must read back.

#include <cstdint>
#include <string>

#include "rdf/iri.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/read/input.h"
#include "rdf/triple_term.h"
#include "rdf/write/result_writer.h"
#include "require.h"
#include "runtime/status_macros.h"
#include "runtime/utf8.h"

namespace etesian::fuzz {
namespace {

constexpr int kFormats = 6;  // That are written. TriX and RDF/JSON are told by their content.

bool IsUtf8(std::string_view text) { return FindInvalidUtf8(text) == std::string::npos; }

struct Statements final : QuadSink {
  Statements() { block.columns.resize(4); }

  void Add(const QuadView& quad) override {
    uint64_t hash = 0;
    TermColumn* column = block.columns.data();
    for (const TermView& term : {quad.subject, quad.predicate, quad.object, quad.graph}) {
      const std::string text = ToNTriples(term);
      Require(IsUtf8(text), "terms are UTF-8");
      Require(term.kind != TermKind::kIri || HasScheme(term.text), "IRIs are absolute", text);
      hash = hash * 31 + (HasBlankNode(term) ? 1 : std::hash<std::string>()(text));
      column->terms.push_back(column->arena.Copy(term));
      ++column;
    }
    ++block.rows;
    digest += hash;
  }

  absl::Status Read(const std::string& text, const ReadOptions& options) {
    const auto input = Input::FromText("input", text, options);
    while (true) {
      ASSIGN_OR_RETURN(const auto part, input->Next());
      if (part == nullptr) return absl::OkStatus();
      RETURN_IF_ERROR(part->Parse(*this, &skipped));
    }
  }

  RowBlock block;
  uint64_t digest = 0;  // Independent of order and of blank node labels.
  SkippedStatements skipped;
};

void CheckRoundTrip(const Statements& statements, RdfFormat format) {
  const auto writer = ResultWriter::ForGraph(format);
  std::string text;
  const absl::Status written = writer->Write(statements.block, &text);
  Require(written.ok() || format != RdfFormat::kNQuads, "N-Quads can hold anything", written);
  if (!written.ok()) return;
  writer->Finish(&text);
  Statements again;
  const absl::Status status = again.Read(text, {.format = format});
  Require(status.ok(), "output reads back", status.ToString() + "\n" + text);
  Require(again.digest == statements.digest, "output has the same statements", text);
}

void Run(std::string text) {
  // The last byte chooses the options. A newline leaves them all to detection.
  const int choice = text.empty() ? 0 : static_cast<uint8_t>(text.back() ^ '\n');
  if (choice != 0) text.pop_back();
  constexpr const char* kEncodings[] = {"", "windows-1252", "UTF-16", "Shift_JIS"};
  ReadOptions options{.base_iri = (choice & 8) == 0 ? "http://example.org/a/b" : "",
                      .encoding = choice < 128 ? "" : kEncodings[(choice >> 4) & 3]};
  if (const int format = choice & 7; format >= 1 && format <= kFormats) {
    options.format = static_cast<RdfFormat>(format - 1);
  }
  Statements strict;
  const absl::Status status = strict.Read(text, options);
  Require(status.ok() || std::string(status.message()).starts_with("input"), "errors name the file",
          status);
  Require(IsUtf8(std::string(status.message())), "errors are UTF-8", status);
  options.lenient = true;
  Statements lenient;
  const bool clean = lenient.Read(text, options).ok() && lenient.skipped.count == 0;
  if (status.ok()) {
    Require(clean && lenient.digest == strict.digest, "good input reads the same leniently");
  } else {
    // Only lenient reading lets a comment hold bytes that are not text.
    Require(!clean || !IsUtf8(text) || !options.encoding.empty() || text.find('\0') != text.npos,
            "a fault is never skipped silently", status);
  }
  if (lenient.block.rows > 0)
    CheckRoundTrip(lenient, static_cast<RdfFormat>(text.size() % kFormats));
}

}  // namespace
}  // namespace etesian::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  etesian::fuzz::Run(std::string(data, data + size));
  return 0;
}
