// RDF Patch: a row on each line, which is a code, some terms and a dot.

#include <algorithm>
#include <optional>
#include <string_view>
#include <utility>

#include "rdf/read/document.h"
#include "rdf/read/turtle/line_parser.h"
#include "runtime/memory/pool.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace {

class PatchReader {
 public:
  explicit PatchReader(const Destination& to) : to_(to) {}

  absl::Status Read(TextStream& stream) {
    TextChunk chunk;
    while (!stream.done()) {
      ASSIGN_OR_RETURN(chunk, stream.Next());
      RETURN_IF_ERROR(chunk.CheckUtf8(to_.document.name));
      for (std::string_view rest = chunk.text; !rest.empty() && !OutOfMemory();) {
        const std::string_view line = rest.substr(0, rest.find_first_of("\r\n"));
        rest.remove_prefix(std::min(rest.size(), line.size() + 1));
        if (const std::optional<Fault> fault = ReadLine(line))
          return chunk.ErrorAt(to_.document.name, fault->at - chunk.text.data(), fault->cause);
      }
      RETURN_IF_ERROR(CheckMemory());
    }
    if (!in_transaction_) return absl::OkStatus();
    return chunk.ErrorAt(to_.document.name, chunk.text.size(),
                         "the patch ends within a transaction, as one does that was cut short");
  }

 private:
  std::optional<Fault> ReadLine(std::string_view text) {
    text_.Clear();
    LineParser line(text, LineParser::Dialect::kPatch, /*check_utf8=*/false, &text_);
    while (!line.AtEnd() && ReadRow(line)) continue;
    return line.fault();
  }

  bool ReadRow(LineParser& line) {
    const std::string_view code = line.next().kind == Token::kWord ? line.next().text : "";
    if (code == "A" || code == "D") {
      QuadView quad;
      if (!line.Take() || !line.Statement(/*allow_graph=*/true, &quad)) return false;
      code == "A" ? to_.sink.Add(quad) : to_.sink.Delete(quad);
      return true;
    }
    if (code == "TX" || code == "TC" || code == "TA") {
      if (in_transaction_ == (code == "TX")) {
        return line.Fail(in_transaction_ ? "a transaction begins within another"
                                         : "no transaction has begun");
      }
      in_transaction_ = code == "TX";
      if (code == "TX") to_.sink.BeginTransaction();
      if (code == "TA") to_.sink.AbortTransaction();
      return line.Take() && line.Dot();
    }
    if (code != "H" && code != "PA" && code != "PD")
      return line.Fail("expected A, D, TX, TC, TA, H, PA or PD to begin a row of RDF Patch");
    // Headers and prefixes say nothing of the data.
    while (!line.AtEnd() && !line.next().Is('.')) {
      if (!line.Take()) return false;
    }
    return line.Dot();
  }

  const Destination& to_;
  TextArena text_;
  bool in_transaction_ = false;
};

}  // namespace

absl::Status ReadPatch(TextStream stream, const Destination& to) {
  return PatchReader(to).Read(stream);
}

}  // namespace etesian::read
