#include "cli/output.h"

#include <unistd.h>

#include <cerrno>
#include <cstdio>
#include <cstring>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "api/http/formats.h"
#include "cli/dataset.h"
#include "cli/terminal/result_table.h"
#include "cli/text.h"
#include "master/service/blocking_calls.h"
#include "rdf/language.h"
#include "rdf/triple_term.h"
#include "runtime/status_macros.h"

namespace etesian::cli {

// The client library and the engine both take their numbering from proto/etesian.proto.
static_assert(static_cast<TermKind>(client::TermKind::kLiteral) == TermKind::kLiteral &&
              static_cast<ResultKind>(client::ResultKind::kBoolean) == ResultKind::kBoolean &&
              static_cast<ResultKind>(client::ResultKind::kGraph) == ResultKind::kGraph);

namespace {

// What the client library does not hold in the engine's form is put in `arena`.
TermView ViewOf(const client::Term& term, TextArena* arena) {
  if (term.kind == client::TermKind::kTriple) {
    return arena->Copy(MakeTripleTerm({ViewOf(term.parts[0], arena), ViewOf(term.parts[1], arena),
                                       ViewOf(term.parts[2], arena)})
                           .view());
  }
  if (!term.direction.empty())
    return arena->Copy(TermView::Tagged(term.text, LanguageOf(term.language, term.direction)));
  return {static_cast<TermKind>(term.kind), term.text, term.datatype, term.language};
}

}  // namespace

absl::Status Print(const std::string& text) {
  if (std::fwrite(text.data(), 1, text.size(), stdout) == text.size() && std::fflush(stdout) == 0)
    return absl::OkStatus();
  return absl::DataLossError(absl::StrCat("cannot write the output: ", std::strerror(errno)));
}

absl::Status PrintReport(const std::string& report, bool json,
                         absl::StatusOr<std::string> (&render)(const std::string&)) {
  if (json) return Print(report + '\n');
  ASSIGN_OR_RETURN(const std::string text, render(report));
  return Print(text);
}

Answer AnswerOf(client::Result& result) {
  const auto next = [&result](RowBlock* block) -> absl::StatusOr<bool> {
    ASSIGN_OR_RETURN(const client::Batch* batch, result.Next());
    if (batch == nullptr) return false;
    block->rows = batch->rows;
    block->columns.resize(batch->columns);
    for (size_t column = 0; column < batch->columns; ++column) {
      TermColumn& to = block->columns[column];
      to.Clear();
      for (size_t row = 0; row < batch->rows; ++row)
        to.terms.push_back(ViewOf(batch->row(row)[column], &to.arena));
    }
    return true;
  };
  return {static_cast<ResultKind>(result.kind()), result.columns(), next, result.warnings()};
}

Answer AnswerOf(QueryCursor& cursor) {
  return {cursor.kind(), cursor.variables(),
          [&cursor](RowBlock* block) { return AwaitRows(cursor, block); }, cursor.warnings()};
}

bool IsOutputFormat(const std::string& name) {
  return name == "table" || http::FormatByName(ResultKind::kSolutions, name) ||
         http::FormatByName(ResultKind::kGraph, name);
}

std::string FormatFor(ResultKind kind, const std::string& format) {
  return WriterFor(kind, {}, format, "").ok() ? format : "";
}

absl::Status PrintRows(ResultWriter& writer, const RowSource& next) {
  RowBlock block;
  std::string text;
  for (bool more = true; more; text.clear()) {
    ASSIGN_OR_RETURN(more, next(&block));
    if (more) {
      RETURN_IF_ERROR(writer.Write(block, &text));
    } else {
      writer.Finish(&text);
    }
    RETURN_IF_ERROR(Print(text));
  }
  return absl::OkStatus();
}

absl::StatusOr<std::unique_ptr<ResultWriter>> WriterFor(ResultKind kind,
                                                        const std::vector<std::string>& variables,
                                                        const std::string& format,
                                                        std::string_view query) {
  const bool table = format == "table" || (format.empty() && kind == ResultKind::kSolutions &&
                                           isatty(STDOUT_FILENO) != 0);
  if (table && kind != ResultKind::kBoolean) {
    Prefixes prefixes = WellKnownPrefixes();
    AddDeclaredPrefixes(query, &prefixes);
    return MakeResultTable(variables, std::move(prefixes));
  }
  const char* usual = kind == ResultKind::kGraph ? "turtle" : "tsv";
  const std::optional<http::OutputFormat> chosen =
      http::FormatByName(kind, format.empty() || table ? usual : format);
  if (!chosen) {
    return absl::InvalidArgumentError(absl::StrCat("--format ", format,
                                                   " does not fit this query; choose from ",
                                                   http::DescribeFormats(kind)));
  }
  return http::MakeWriter(*chosen, kind, variables);
}

absl::Status PrintAnswer(const Answer& answer, const std::string& format, std::string_view query) {
  ASSIGN_OR_RETURN(const auto writer, WriterFor(answer.kind, answer.variables, format, query));
  RETURN_IF_ERROR(PrintRows(*writer, answer.next));
  LogWarnings(answer.warnings);
  return absl::OkStatus();
}

absl::Status PrintCommit(const client::WriteSummary& summary, const std::string& more) {
  LogWarnings(summary.warnings);
  return Print(absl::StrFormat("commit %d: %s added, %s removed%s\n", summary.commit,
                               Count(summary.added), Count(summary.removed), more));
}

}  // namespace etesian::cli
