#pragma once

#include <cstddef>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "rdf/format.h"
#include "rdf/term_resolver.h"

namespace etesian {

// Some rows of a result. There may be rows and no columns.
struct RowBlock {
  size_t rows = 0;
  std::vector<TermColumn> columns;
};

// Turns a stream of rows into text. Each call appends to `out`.
class ResultWriter {
 public:
  // Writes solutions, with one column for each of `variables` (named without "?").
  static std::unique_ptr<ResultWriter> ForSolutions(ResultFormat format,
                                                    std::span<const std::string> variables);

  // Writes the answer to an ASK query: true if any row is written.
  static std::unique_ptr<ResultWriter> ForBoolean(ResultFormat format);

  // Writes statements, from columns of subject, predicate, object and, optionally, graph.
  // A named graph is an error in a format that has none.
  static std::unique_ptr<ResultWriter> ForGraph(RdfFormat format);

  // Writes an RDF Patch of one transaction, from columns of "A" or "D", subject, predicate, object
  // and graph.
  static std::unique_ptr<ResultWriter> ForPatch();

  // Likewise of many, each between rows of "TX" and "TC". A last column has their commit.
  static std::unique_ptr<ResultWriter> ForChanges();

  virtual ~ResultWriter() = default;

  // Fails if the format cannot express a term, such as a NUL character in XML.
  virtual absl::Status Write(const RowBlock& block, std::string* out) = 0;

  // After some rows have been written: a writer of later ones, which another thread can use and
  // which is not finished. Null if the text of a row depends on those before.
  virtual std::unique_ptr<ResultWriter> Continuation() const { return nullptr; }

  // Completes the document, which may have had no call of Write.
  virtual void Finish(std::string* out) = 0;
};

}  // namespace etesian
