// N-Triples and N-Quads. The plainest lines are read in place, and serd reads the others of RDF 1.1
// that have no escape. LineParser takes the rest, and says what is wrong with a bad one.

#include <cstring>
#include <optional>
#include <string_view>
#include <utility>

#include "rdf/read/document.h"
#include "rdf/read/turtle/line_parser.h"
#include "rdf/read/turtle/plain_line.h"
#include "rdf/read/turtle/serd_parser.h"
#include "runtime/status_macros.h"
#include "runtime/utf8.h"

namespace etesian::read {
namespace {

class LineReader {
 public:
  LineReader(TextChunk chunk, const Destination& to) : chunk_(std::move(chunk)), to_(to) {}

  absl::Status Read() {
    const bool valid_utf8 = FindInvalidUtf8(chunk_.text) == std::string_view::npos;
    if (!valid_utf8 && !to_.document.lenient) return Skippable(chunk_.CheckUtf8(to_.document.name));
    if (!chunk_.text.ends_with('\n')) chunk_.text += '\n';
    char* const end = chunk_.text.data() + chunk_.text.size();
    for (char *line = chunk_.text.data(), *stop = nullptr; line != end; line = stop + 1) {
      if (const size_t size = valid_utf8 ? ReadPlainLine({line, end}, allow_graph_, &plain_) : 0) {
        to_.sink.Add(plain_);
        stop = line + size;
        continue;
      }
      stop = line + std::strcspn(line, "\r\n\\");
      const bool plain = *stop == '\n' || *stop == '\r';  // Without an escape or a NUL.
      while (*stop != '\n' && *stop != '\r') stop += 1 + std::strcspn(stop + 1, "\r\n");
      seen_ = delivered_ = 0;
      if (stop == line || (plain && valid_utf8 && ReadQuickly(line, stop))) continue;
      if (const std::optional<Fault> fault = ReadCarefully({line, stop}, !valid_utf8)) {
        RETURN_IF_ERROR(to_.Reject([&] {
          return chunk_.ErrorAt(to_.document.name, fault->at - chunk_.text.data(), fault->cause);
        }));
      }
    }
    return absl::OkStatus();
  }

 private:
  bool ReadQuickly(char* line, char* stop) {
    if ((*line != '<' && *line != '_') ||
        std::string_view(line, stop).find("<<") != std::string_view::npos) {
      return false;
    }
    const char line_end = std::exchange(*stop, '\0');
    const bool accepted = serd_.Parse(line);
    *stop = line_end;
    return accepted;
  }

  std::optional<Fault> ReadCarefully(std::string_view text, bool check_utf8) {
    decoded_.Clear();
    LineParser line(text, LineParser::Dialect::kNQuads, check_utf8, &decoded_);
    seen_ = 0;
    for (QuadView quad; !line.AtEnd() && line.Statement(allow_graph_, &quad);) Deliver(quad);
    return line.fault();
  }

  void Deliver(const QuadView& quad) {
    if (++seen_ <= delivered_) return;
    ++delivered_;
    to_.sink.Add(quad);
  }

  TextChunk chunk_;
  const Destination& to_;
  const bool allow_graph_ = to_.document.format == RdfFormat::kNQuads;
  QuadView plain_;
  TextArena decoded_;
  SerdParser serd_{allow_graph_, [this](const QuadView& quad) { Deliver(quad); }};
  // Statements of this line. Joining files can put two on one, and the line may be parsed twice.
  size_t seen_ = 0;
  size_t delivered_ = 0;
};

}  // namespace

absl::Status ReadLines(TextChunk chunk, const Destination& to) {
  return LineReader(std::move(chunk), to).Read();
}

}  // namespace etesian::read
