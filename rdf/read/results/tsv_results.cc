#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/read/results/solutions_builder.h"
#include "rdf/read/turtle/line_parser.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace {

// Removes and returns the text up to `separator`.
std::string_view TakeUpTo(char separator, std::string_view* text) {
  const std::string_view taken = text->substr(0, text->find(separator));
  text->remove_prefix(std::min(text->size(), taken.size() + 1));
  return taken;
}

std::string_view TakeLine(std::string_view* text) {
  std::string_view line = TakeUpTo('\n', text);
  if (line.ends_with('\r')) line.remove_suffix(1);
  return line;
}

class TsvResultsReader {
 public:
  explicit TsvResultsReader(std::string_view text) : text_(text) {}

  absl::StatusOr<Solutions> Read() {
    std::string_view rest = text_;
    if (rest.empty()) return Error({rest.data(), "expected a line of variables"});
    std::string_view head = TakeLine(&rest);
    if (rest.empty() && (head == "true" || head == "false")) {
      return Solutions{.boolean = head == "true"};
    }
    while (!head.empty()) {
      const std::string_view field = TakeUpTo('\t', &head);
      if (!field.starts_with('?') && !field.starts_with('$')) {
        return Error({field.data(), absl::StrCat("expected a ?variable at ", Quote(field))});
      }
      variables_.push_back(field.substr(1));
      if (const auto cause = builder_.AddVariable(variables_.back())) {
        return Error({field.data(), *cause});
      }
    }
    while (!rest.empty()) RETURN_IF_ERROR(ReadRow(TakeLine(&rest)));
    return std::move(builder_.solutions());
  }

 private:
  absl::Status ReadRow(std::string_view line) {
    const size_t fields =
        line.empty() && variables_.empty() ? 0 : std::count(line.begin(), line.end(), '\t') + 1;
    if (fields != variables_.size()) {
      return Error(
          {line.data(), absl::StrCat("expected ", variables_.size(), " fields, not ", fields)});
    }
    if (const auto cause = builder_.AddRow()) return Error({line.data(), *cause});
    for (const std::string_view variable : variables_) {
      RETURN_IF_ERROR(ReadField(variable, TakeUpTo('\t', &line)));
    }
    return absl::OkStatus();
  }

  absl::Status ReadField(std::string_view variable, std::string_view field) {
    if (field.empty()) return absl::OkStatus();
    decoded_.Clear();
    LineParser parser(field, LineParser::Dialect::kResults, /*check_utf8=*/false, &decoded_);
    TermView term;
    if (!parser.Object(&term) || !parser.AtEnd()) {
      TurtleLexer lexer(field, {});
      for (Token token = lexer.Next(); token.kind != Token::kEnd; token = lexer.Next()) {
        if (token.fault != nullptr) return Error(Fault::Of(token));
      }
      return Error({field.data(), absl::StrCat("expected one RDF term at ", Quote(field))});
    }
    const auto cause = builder_.Bind(variable, term);
    return cause ? Error({field.data(), *cause}) : absl::OkStatus();
  }

  absl::Status Error(const Fault& fault) const {
    return ErrorInText(kResultsName, text_, fault.at - text_.data(), fault.cause);
  }

  const std::string_view text_;
  std::vector<std::string_view> variables_;
  SolutionsBuilder builder_;
  TextArena decoded_;
};

}  // namespace

absl::StatusOr<Solutions> ReadTsvResults(std::string_view text) {
  return TsvResultsReader(text).Read();
}

}  // namespace etesian::read
