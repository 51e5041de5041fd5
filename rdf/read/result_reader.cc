#include "rdf/read/result_reader.h"

#include "absl/strings/str_cat.h"
#include "rdf/read/document.h"
#include "rdf/read/encoding.h"
#include "rdf/read/results/solutions_builder.h"
#include "rdf/read/xml/xml_names.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian {
namespace read {

SolutionsBuilder::Cause SolutionsBuilder::AddVariable(std::string_view name) {
  // SPARQL takes the characters of XML's names, less "-" and ".", and lets a digit come first.
  if (name.empty() || name.find_first_of("-.") != std::string_view::npos ||
      !IsNcName(std::string("_").append(name))) {
    return absl::StrCat(Quote(name), " is not the name of a variable");
  }
  if (!solutions_.rows.empty()) return "a variable is declared after the results";
  if (columns_.emplace(name, columns_.size()).second) solutions_.variables.emplace_back(name);
  return std::nullopt;
}

// An unbound cell takes memory but no text, so a short document could otherwise ask for terabytes.
SolutionsBuilder::Cause SolutionsBuilder::AddRow() {
  constexpr size_t kFreeCells = 4 << 20;
  constexpr size_t kCellsPerBinding = 64;
  if (OutOfMemory()) return std::string(CheckMemory().message());
  if (solutions_.rows.size() * columns_.size() > kFreeCells + kCellsPerBinding * bound_) {
    return "the results are too large for how little they bind";
  }
  solutions_.rows.emplace_back(columns_.size());
  return std::nullopt;
}

SolutionsBuilder::Cause SolutionsBuilder::Bind(std::string_view variable, const TermView& term) {
  const auto column = columns_.find(ToAbsl(variable));
  if (column == columns_.end()) {
    return absl::StrCat("the variable ", Quote(variable), " is not declared in the head");
  }
  Term& cell = solutions_.rows.back()[column->second];
  if (cell.kind != TermKind::kNone) return absl::StrCat(Quote(variable), " is bound twice");
  cell = Term(term);
  ++bound_;
  return std::nullopt;
}

CheckedTerm ResultTerm(const TermView& written, std::string_view direction) {
  if (written.kind != TermKind::kLiteral) return {Term({written.kind, written.text})};
  if (written.language.empty()) return {Term(TermView::Typed(written.text, written.datatype))};
  return CheckedTerm::Tagged(written.text, written.language, direction);
}

TermKind TermKindNamed(std::string_view name) {
  if (name == "triple") return TermKind::kTriple;
  if (name == "uri") return TermKind::kIri;
  if (name == "bnode") return TermKind::kBlank;
  // Virtuoso still writes "typed-literal", from a draft of the JSON format.
  return name == "literal" || name == "typed-literal" ? TermKind::kLiteral : TermKind::kNone;
}

}  // namespace read

absl::StatusOr<Solutions> ReadResults(ResultFormat format, std::string_view text) {
  if (format == ResultFormat::kCsv || format == ResultFormat::kSpreadsheet) {
    return absl::InvalidArgumentError("CSV results cannot be read: they lose the kinds of terms");
  }
  ASSIGN_OR_RETURN(const std::string decoded, DecodeText(read::kResultsName, text, ""));
  if (format == ResultFormat::kJson) return read::ReadJsonResults(decoded);
  if (format == ResultFormat::kXml) return read::ReadXmlResults(decoded);
  return read::ReadTsvResults(decoded);
}

}  // namespace etesian
