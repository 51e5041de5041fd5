#pragma once

#include <functional>
#include <optional>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "rdf/format.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/read/bytes/text_stream.h"
#include "rdf/read/input.h"

namespace etesian::read {

// What all parts of a document share.
struct Document {
  std::string name;
  std::string base_iri;  // Absolute, or empty if there is none.
  RdfFormat format = RdfFormat::kTurtle;
  bool lenient = false;
  std::function<void(const std::string& error)> on_skip;  // May be null.
  std::string path;                                       // Empty unless it may name local files.
};

// Where the statements and faults of one part go.
struct Destination {
  const Document& document;
  QuadSink& sink;
  SkippedStatements* skipped;  // May be null.

  // Returns the error about a bad statement, or under lenient reading counts it and returns OK.
  // `error` is called only if its message is needed.
  absl::Status Reject(absl::FunctionRef<absl::Status()> error) const;
};

// Marks `error` for LenientCouldSkip.
absl::Status Skippable(absl::Status error);

// `reference` as an absolute IRI. Empty if it is relative and there is no base.
std::optional<std::string> AbsoluteIri(std::string_view base, std::string_view reference);

// The cause to give when AbsoluteIri fails.
std::string NoBaseFor(std::string_view reference);

// Whether `iri` is free of what no spelling of an IRI in Turtle can hold: space, "<", ">" and NUL.
bool IsWritableIri(std::string_view iri);

// The readers of each syntax.
absl::Status ReadLines(TextChunk chunk, const Destination& to);     // N-Triples and N-Quads.
absl::Status ReadTurtle(TextStream stream, const Destination& to);  // Turtle and TriG.
absl::Status ReadRdfXml(TextStream stream, const Destination& to);
absl::Status ReadJsonLd(TextStream stream, const Destination& to);
absl::Status ReadTrix(TextStream stream, const Destination& to);
absl::Status ReadRdfJson(TextStream stream, const Destination& to);
absl::Status ReadPatch(TextStream stream, const Destination& to);

}  // namespace etesian::read
