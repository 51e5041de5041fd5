// Result documents. Whatever is read must come back unchanged through every writer.

#include <cstdint>
#include <string>

#include "rdf/read/result_reader.h"
#include "rdf/write/result_writer.h"
#include "require.h"

namespace etesian::fuzz {
namespace {

constexpr ResultFormat kReadable[] = {ResultFormat::kJson, ResultFormat::kXml, ResultFormat::kTsv};

void CheckRoundTrip(const Solutions& solutions, ResultFormat format) {
  RowBlock block{solutions.rows.size()};
  block.columns.resize(solutions.variables.size());
  bool plain_names = true;  // Only JSON keeps labels, and IRIs that are not valid, as they are.
  for (const std::vector<Term>& row : solutions.rows) {
    Require(row.size() == block.columns.size(), "each row has a cell for each variable");
    for (size_t i = 0; i < row.size(); ++i) {
      block.columns[i].terms.push_back(row[i].view());
      const std::string& iri = row[i].kind == TermKind::kIri ? row[i].text : row[i].datatype;
      plain_names &= row[i].kind != TermKind::kBlank && row[i].kind != TermKind::kTriple &&
                     iri.find_first_of(std::string_view(" <>\t\r\n\0", 7)) == std::string::npos;
    }
  }
  const auto writer = ResultWriter::ForSolutions(format, solutions.variables);
  std::string text;
  const absl::Status written = writer->Write(block, &text);
  Require(written.ok() || format == ResultFormat::kXml, "only XML refuses terms", written);
  if (!written.ok() || (!plain_names && format != ResultFormat::kJson)) return;
  writer->Finish(&text);
  const absl::StatusOr<Solutions> again = ReadResults(format, text);
  Require(again.ok(), "output reads back", again.status().ToString() + "\n" + text);
  Require(again->variables == solutions.variables && again->rows == solutions.rows,
          "output has the same rows", text);
}

void Run(std::string_view text) {
  for (const ResultFormat format : kReadable) {
    const absl::StatusOr<Solutions> solutions = ReadResults(format, text);
    if (!solutions.ok()) continue;
    for (const ResultFormat other : kReadable) CheckRoundTrip(*solutions, other);
  }
}

}  // namespace
}  // namespace etesian::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  etesian::fuzz::Run({reinterpret_cast<const char*>(data), size});
  return 0;
}
