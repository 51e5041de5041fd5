#include "rdf/write/spelling.h"

#include <algorithm>
#include <array>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/triple_term.h"
#include "rdf/vocabulary.h"

namespace etesian::write {
namespace {

void WriteHex(Output& out, char byte) {
  constexpr std::string_view kDigits = "0123456789ABCDEF";
  out << kDigits[static_cast<uint8_t>(byte) >> 4] << kDigits[byte & 15];
}

void WriteIri(Output& out, std::string_view iri) {
  out << '<';
  WriteEscaped(out, iri, kIsSpecialInIri, [&](std::string_view rest) {
    out << "\\u00";
    WriteHex(out, rest[0]);
  });
  out << '>';
}

template <bool kAttribute>
bool WriteXml(Output& out, std::string_view text) {
  // 0xEF starts U+FFFE and U+FFFF.
  const auto is_special = [](auto c) {
    return (c < ' ') | (c == '&') | (c == '<') | (c == '>') | (c == '"') | (c == 0xEF);
  };
  bool expressible = true;
  WriteEscaped(out, text, is_special, [&](std::string_view rest) {
    switch (rest[0]) {
      case '&':
        out << "&amp;";
        break;
      case '<':
        out << "&lt;";
        break;
      case '>':
        out << "&gt;";
        break;
      case '"':
        out << (kAttribute ? "&quot;" : "\"");
        break;
      case '\t':
        out << (kAttribute ? "&#9;" : "\t");
        break;
      case '\n':
        out << (kAttribute ? "&#10;" : "\n");
        break;
      case '\r':
        out << "&#13;";
        break;
      case '\xEF':
        expressible &= !rest.starts_with("\xEF\xBF\xBE") && !rest.starts_with("\xEF\xBF\xBF");
        out << rest[0];
        break;
      default:
        expressible = false;
    }
  });
  return expressible;
}

void WriteQuoted(Output& out, std::string_view lead, std::string_view text) {
  out << '"' << lead;
  WriteEscaped(
      out, text, [](auto c) { return c == '"'; }, [&](std::string_view) { out << "\"\""; });
  out << '"';
}

// The datatype that Turtle gives `text` when it stands bare, or nothing if it cannot.
std::string_view BareDatatype(std::string_view text) {
  if (text == "true" || text == "false") return vocabulary::kXsdBoolean;
  const auto take = [&text](char a, char b) {
    const bool found = text.starts_with(a) || text.starts_with(b);
    if (found) text.remove_prefix(1);
    return found;
  };
  const auto take_digits = [&text] {
    const size_t before = text.size();
    while (!text.empty() && absl::ascii_isdigit(text[0])) text.remove_prefix(1);
    return text.size() < before;
  };
  take('+', '-');
  const bool whole = take_digits();
  if (text.empty()) return whole ? vocabulary::kXsdInteger : "";
  const bool fraction = take('.', '.') && take_digits();
  if (text.empty()) return fraction ? vocabulary::kXsdDecimal : "";
  if (!(whole || fraction) || !take('e', 'E')) return "";
  take('+', '-');
  return take_digits() && text.empty() ? vocabulary::kXsdDouble : "";
}

}  // namespace

void WriteStringContent(Output& out, std::string_view text) {
  WriteEscaped(out, text, kIsSpecialInString, [&](std::string_view rest) {
    const size_t known = std::string_view("\"\\\n\r\t").find(rest[0]);
    if (known != std::string_view::npos) {
      out << '\\' << "\"\\nrt"[known];
    } else {
      out << "\\u00";
      WriteHex(out, rest[0]);
    }
  });
}

bool WriteXmlText(Output& out, std::string_view text) { return WriteXml<false>(out, text); }

bool WriteXmlAttribute(Output& out, std::string_view text) { return WriteXml<true>(out, text); }

absl::Status NotExpressibleInXml(const TermView& term) {
  return absl::InvalidArgumentError(absl::StrCat("XML cannot express a character of ",
                                                 read::Quote(ToNTriples(term)),
                                                 "; ask for another format"));
}

void WriteXmlLanguage(Output& out, std::string_view language) {
  out << " xml:lang=\"" << TagOf(language) << '"';
  if (const std::string_view direction = DirectionOf(language); !direction.empty()) {
    out << " xmlns:its=\"" << vocabulary::kIts << R"(" its:version="2.0" its:dir=")" << direction
        << '"';
  }
}

void WriteCsvField(Output& out, std::string_view text) {
  const auto needs_quotes = [](auto c) {
    return (c == '"') | (c == ',') | (c == '\n') | (c == '\r');
  };
  if (out.AppendIfPlain(text, needs_quotes)) return;
  FindSpecial(text, needs_quotes) == text.size() ? void(out << text) : WriteQuoted(out, "", text);
}

std::string TripleForCsv(const TermView& triple) {
  std::string text;
  {
    Output out(&text);
    out << "<<(";
    for (const TermView& part : PartsOf(triple)) {
      out << ' ';
      if (part.kind == TermKind::kTriple) {
        out << TripleForCsv(part);
      } else if (part.kind == TermKind::kBlank) {
        WriteNTriplesTerm(out, part);
      } else if (part.kind == TermKind::kLiteral) {
        WriteQuoted(out, "", part.text);
      } else {
        out << part.text;
      }
    }
    out << " )>>";
  }
  return text;
}

void WriteSpreadsheetCell(Output& out, const TermView& term) {
  const std::string_view text = term.text;
  if (text.empty()) return;
  const std::string_view bare = BareDatatype(text);
  if (!term.datatype.empty() && !bare.empty()) return void(out << text);  // A number, as -5 is.
  const std::string_view rest = text.substr(std::min(text.size(), text.find_first_not_of(' ')));
  // Some programs also take the full-width forms.
  constexpr std::array<std::string_view, 11> kFormulaStarts = {"=",  "+",  "-",  "@",  "\t", "\r",
                                                               "\n", "＝", "＋", "－", "＠"};
  const bool formula = std::ranges::any_of(
      kFormulaStarts, [&](std::string_view start) { return rest.starts_with(start); });
  WriteQuoted(out, formula ? "'" : "", text);
}

void WriteBlankLabel(Output& out, std::string_view label) {
  const auto is_special = [](auto c) {
    return (c < '0') | ((c > '9') & (c < 'A')) | ((c > 'Z') & (c < 'a')) | (c > 'z');
  };
  // An XML name cannot start with a digit. No escape starts with "_n".
  if (label.empty() || absl::ascii_isdigit(label[0])) out << "_n";
  WriteEscaped(out, label, is_special, [&](std::string_view rest) {
    out << '_';
    WriteHex(out, rest[0]);
  });
}

void WriteNTriplesTerm(Output& out, const TermView& term) {
  if (term.kind == TermKind::kIri) {
    WriteIri(out, term.text);
  } else if (term.kind == TermKind::kBlank) {
    WriteBlankLabel(out << "_:", term.text);
  } else if (term.kind == TermKind::kLiteral) {
    WriteStringContent(out << '"', term.text);
    out << '"';
    if (!term.language.empty()) out << '@' << term.language;
    if (!term.datatype.empty()) WriteIri(out << "^^", term.datatype);
  } else if (term.kind == TermKind::kTriple) {
    out << "<<(";
    for (const TermView& part : PartsOf(term)) WriteNTriplesTerm(out << ' ', part);
    out << " )>>";
  }
}

void WriteTurtleTerm(Output& out, const TermView& term) {
  if (!term.datatype.empty() && term.datatype == BareDatatype(term.text)) {
    out << term.text;
  } else {
    WriteNTriplesTerm(out, term);
  }
}

}  // namespace etesian::write
