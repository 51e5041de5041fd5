// The four SPARQL result formats, and CSV for spreadsheets.

#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/triple_term.h"
#include "rdf/write/result_writer.h"
#include "rdf/write/spelling.h"

namespace etesian {
namespace write {
namespace {

constexpr std::string_view kXmlStart =
    "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n"
    "<sparql xmlns=\"http://www.w3.org/2005/sparql-results#\">\n";

// Variable names need no escapes in any of the formats: SPARQL allows no punctuation in them.
class SolutionWriter : public ResultWriter {
 public:
  absl::Status Write(const RowBlock& block, std::string* out) final {
    out->append(std::exchange(head_, ""));
    Output output(out);
    return WriteRows(block, output);
  }

  void Finish(std::string* out) final { out->append(std::exchange(head_, "")).append(tail_); }

 protected:
  virtual absl::Status WriteRows(const RowBlock& block, Output& out) = 0;

  std::string head_;
  std::string tail_;
};

template <typename Writer>
class IndependentRows : public SolutionWriter {
 public:
  std::unique_ptr<ResultWriter> Continuation() const final {
    return std::make_unique<Writer>(static_cast<const Writer&>(*this));
  }
};

class JsonWriter final : public IndependentRows<JsonWriter> {
 public:
  explicit JsonWriter(std::span<const std::string> variables) {
    head_ = R"({"head":{"vars":[)";
    for (const std::string& variable : variables) {
      absl::StrAppend(&head_, keys_.empty() ? "\"" : ",\"", variable, "\"");
      keys_.push_back(absl::StrCat("\"", variable, R"(":{"type":")"));
    }
    head_ += R"(]},"results":{"bindings":[)";
    tail_ = "\n]}}\n";
  }

 private:
  absl::Status WriteRows(const RowBlock& block, Output& out) override {
    for (size_t row = 0; row < block.rows; ++row) {
      if (std::exchange(any_row_, true)) out << ',';
      out << "\n{";
      bool any_binding = false;
      for (size_t column = 0; column < keys_.size(); ++column) {
        const TermView& term = block.columns[column].terms[row];
        if (term.kind == TermKind::kNone) continue;
        if (std::exchange(any_binding, true)) out << ',';
        WriteTerm(out << keys_[column], term);
      }
      out << '}';
    }
    return absl::OkStatus();
  }

  static void WriteTerm(Output& out, const TermView& term) {
    if (term.kind == TermKind::kIri) {
      out << R"(uri","value":")";
    } else if (term.kind == TermKind::kBlank) {
      out << R"(bnode","value":")";
    } else if (term.kind == TermKind::kTriple) {
      return WriteTriple(out, term);
    } else {
      out << R"(literal","value":")";
    }
    WriteStringContent(out, term.text);
    if (!term.language.empty()) {
      WriteStringContent(out << R"(","xml:lang":")", TagOf(term.language));
      if (const std::string_view direction = DirectionOf(term.language); !direction.empty())
        out << R"(","its:dir":")" << direction;
    }
    if (!term.datatype.empty()) WriteStringContent(out << R"(","datatype":")", term.datatype);
    out << "\"}";
  }

  static void WriteTriple(Output& out, const TermView& triple) {
    const auto [subject, predicate, object] = PartsOf(triple);
    WriteTerm(out << R"(triple","value":{"subject":{"type":")", subject);
    WriteTerm(out << R"(,"predicate":{"type":")", predicate);
    WriteTerm(out << R"(,"object":{"type":")", object);
    out << "}}";
  }

  std::vector<std::string> keys_;
  bool any_row_ = false;
};

class XmlWriter final : public IndependentRows<XmlWriter> {
 public:
  explicit XmlWriter(std::span<const std::string> variables) {
    head_.append(kXmlStart).append("<head>");
    for (const std::string& variable : variables) {
      absl::StrAppend(&head_, "<variable name=\"", variable, "\"/>");
      tags_.push_back(absl::StrCat("<binding name=\"", variable, "\">"));
    }
    head_ += "</head>\n<results>\n";
    tail_ = "</results>\n</sparql>\n";
  }

 private:
  absl::Status WriteRows(const RowBlock& block, Output& out) override {
    for (size_t row = 0; row < block.rows; ++row) {
      out << "<result>";
      for (size_t column = 0; column < tags_.size(); ++column) {
        const TermView& term = block.columns[column].terms[row];
        if (term.kind == TermKind::kNone) continue;
        if (!WriteTerm(out << tags_[column], term)) return NotExpressibleInXml(term);
        out << "</binding>";
      }
      out << "</result>\n";
    }
    return absl::OkStatus();
  }

  static bool WriteTerm(Output& out, const TermView& term) {
    bool written = true;
    if (term.kind == TermKind::kIri) {
      written = WriteXmlText(out << "<uri>", term.text);
      out << "</uri>";
    } else if (term.kind == TermKind::kBlank) {
      written = WriteXmlText(out << "<bnode>", term.text);
      out << "</bnode>";
    } else if (term.kind == TermKind::kTriple) {
      const auto [subject, predicate, object] = PartsOf(term);
      written = WriteTerm(out << "<triple><subject>", subject) &&
                WriteTerm(out << "</subject><predicate>", predicate) &&
                WriteTerm(out << "</predicate><object>", object);
      out << "</object></triple>";
    } else {
      out << "<literal";
      if (!term.language.empty()) {
        WriteXmlLanguage(out, term.language);
      } else if (!term.datatype.empty()) {
        written = WriteXmlAttribute(out << " datatype=\"", term.datatype);
        out << '"';
      }
      written &= WriteXmlText(out << '>', term.text);
      out << "</literal>";
    }
    return written;
  }

  std::vector<std::string> tags_;
};

template <ResultFormat kFormat>
class TableWriter final : public IndependentRows<TableWriter<kFormat>> {
 public:
  explicit TableWriter(std::span<const std::string> variables) : width_(variables.size()) {
    std::string& head = this->head_;
    for (const std::string& variable : variables) {
      if (!head.empty()) head += kSeparator;
      head.append(kCsv ? "" : "?").append(variable);
    }
    head += kLineEnd;
    // Without this mark, Excel reads the file in the machine's legacy encoding.
    if (kFormat == ResultFormat::kSpreadsheet) head.insert(0, "\xEF\xBB\xBF");
  }

 private:
  static constexpr bool kCsv = kFormat != ResultFormat::kTsv;
  static constexpr char kSeparator = kCsv ? ',' : '\t';
  static constexpr std::string_view kLineEnd = kCsv ? "\r\n" : "\n";

  absl::Status WriteRows(const RowBlock& block, Output& out) override {
    for (size_t row = 0; row < block.rows; ++row) {
      for (size_t column = 0; column < width_; ++column) {
        if (column > 0) out << kSeparator;
        const TermView& term = block.columns[column].terms[row];
        if (kCsv && term.kind == TermKind::kTriple) {
          WriteCsvField(out, TripleForCsv(term));
        } else if (kFormat == ResultFormat::kSpreadsheet && term.kind != TermKind::kBlank) {
          WriteSpreadsheetCell(out, term);
        } else if (kCsv && term.kind != TermKind::kBlank) {
          WriteCsvField(out, term.text);
        } else {
          WriteTurtleTerm(out, term);
        }
      }
      out << kLineEnd;
    }
    return absl::OkStatus();
  }

  const size_t width_;
};

class BooleanWriter final : public ResultWriter {
 public:
  explicit BooleanWriter(ResultFormat format) : format_(format) {}

  absl::Status Write(const RowBlock& block, std::string* /*out*/) override {
    answer_ |= block.rows > 0;
    return absl::OkStatus();
  }

  void Finish(std::string* out) override {
    const char* answer = answer_ ? "true" : "false";
    if (format_ == ResultFormat::kJson) {
      absl::StrAppend(out, R"({"head":{},"boolean":)", answer, "}\n");
    } else if (format_ == ResultFormat::kXml) {
      absl::StrAppend(&out->append(kXmlStart), "<head/>\n<boolean>", answer,
                      "</boolean>\n</sparql>\n");
    } else {
      absl::StrAppend(out, answer, format_ == ResultFormat::kTsv ? "\n" : "\r\n");
    }
  }

 private:
  const ResultFormat format_;
  bool answer_ = false;
};

}  // namespace
}  // namespace write

std::unique_ptr<ResultWriter> ResultWriter::ForSolutions(ResultFormat format,
                                                         std::span<const std::string> variables) {
  switch (format) {
    case ResultFormat::kJson:
      return std::make_unique<write::JsonWriter>(variables);
    case ResultFormat::kXml:
      return std::make_unique<write::XmlWriter>(variables);
    case ResultFormat::kCsv:
      return std::make_unique<write::TableWriter<ResultFormat::kCsv>>(variables);
    case ResultFormat::kSpreadsheet:
      return std::make_unique<write::TableWriter<ResultFormat::kSpreadsheet>>(variables);
    case ResultFormat::kTsv:
      return std::make_unique<write::TableWriter<ResultFormat::kTsv>>(variables);
  }
  return nullptr;
}

std::unique_ptr<ResultWriter> ResultWriter::ForBoolean(ResultFormat format) {
  return std::make_unique<write::BooleanWriter>(format);
}

}  // namespace etesian
