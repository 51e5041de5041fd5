#pragma once

#include <string>
#include <string_view>

#include "absl/status/status.h"
#include "rdf/term.h"
#include "rdf/write/output.h"

// How each syntax spells text and terms.
namespace etesian::write {

// The inside of a double-quoted string. JSON, Turtle and N-Triples all read these escapes.
void WriteStringContent(Output& out, std::string_view text);

// Text for an XML element or a double-quoted attribute. Returns false if it holds a character that
// XML 1.0 does not have.
[[nodiscard]] bool WriteXmlText(Output& out, std::string_view text);
[[nodiscard]] bool WriteXmlAttribute(Output& out, std::string_view text);
absl::Status NotExpressibleInXml(const TermView& term);

// The attributes that give an element a language tag and its base direction, each after a space.
void WriteXmlLanguage(Output& out, std::string_view language);

void WriteCsvField(Output& out, std::string_view text);
// The content of the field of a triple term. Like the rest of CSV, it has no datatype or language.
std::string TripleForCsv(const TermView& triple);
// A field of CSV that a spreadsheet does not compute. What would be a formula gets an apostrophe.
void WriteSpreadsheetCell(Output& out, const TermView& term);

// A label that is valid in every syntax, without "_:". Different labels stay different.
void WriteBlankLabel(Output& out, std::string_view label);

// Neither writes a tab or a line end, or anything for kNone. Turtle writes numbers and booleans
// bare where that keeps their spelling.
void WriteNTriplesTerm(Output& out, const TermView& term);
void WriteTurtleTerm(Output& out, const TermView& term);

}  // namespace etesian::write
