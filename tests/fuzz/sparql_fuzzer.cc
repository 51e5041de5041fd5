// Queries and updates. Nothing may crash the parser, and what the printer writes must parse.

#include <cstdint>
#include <string>

#include "require.h"
#include "sparql/parser.h"
#include "sparql/printer.h"

namespace etesian::fuzz {
namespace {

constexpr std::string_view kBase = "http://example.org/a/b";

void RequirePlace(const absl::Status& status) {
  Require(status.ok() || std::string(status.message()).starts_with("line "), "errors have a place",
          status);
}

void Run(std::string_view text) {
  RequirePlace(sparql::ParseUpdate(text, kBase).status());
  const absl::StatusOr<sparql::Query> query = sparql::ParseQuery(text, kBase);
  RequirePlace(query.status());
  if (!query.ok()) return;
  const std::string printed = "ASK " + sparql::ToSparql(*query->pattern, query->variables);
  const absl::Status again = sparql::ParseQuery(printed, kBase).status();
  // The printer adds brackets, which can take a query that is near a limit over it.
  const bool over_limit = std::string(again.message()).find("limit") != std::string::npos;
  Require(again.ok() || over_limit, "a printed pattern parses", again.ToString() + "\n" + printed);
}

}  // namespace
}  // namespace etesian::fuzz

extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  etesian::fuzz::Run({reinterpret_cast<const char*>(data), size});
  return 0;
}
