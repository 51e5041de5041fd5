#include "rdf/read/sniff.h"

#include <algorithm>
#include <filesystem>
#include <string>

#include "absl/strings/ascii.h"
#include "rdf/read/turtle/line_syntax.h"
#include "rdf/text_view.h"

namespace etesian::read {
namespace {

constexpr std::string_view kSpace = " \t\r\n";

bool IsOneOf(std::string_view text, std::initializer_list<std::string_view> set) {
  return std::find(set.begin(), set.end(), text) != set.end();
}

// The file's name in lower case, without the extensions of compression.
std::filesystem::path PlainName(std::string_view path) {
  auto name = std::filesystem::path(absl::AsciiStrToLower(ToAbsl(path))).filename();
  while (IsOneOf(name.extension().native(), {".gz", ".bz2", ".xz", ".zst", ".zstd"})) {
    name = name.stem();
  }
  return name;
}

std::string_view SkipSpace(std::string_view text) {
  return text.substr(std::min(text.size(), text.find_first_not_of(kSpace)));
}

// An IRI holds no space, and a root element needs one before its namespace.
bool LooksLikeXml(std::string_view head) {
  if (head.starts_with("<?xml") || head.starts_with("<!--") || head.starts_with("<!DOCTYPE")) {
    return true;
  }
  return head.starts_with('<') &&
         head.substr(0, head.find('>')).find("xmlns") != std::string_view::npos &&
         head.find_first_of(kSpace) < head.find('>');
}

// In TriG a bracket is never followed by a string or a brace, nor is "[]" a whole document.
bool LooksLikeJson(std::string_view head) {
  if (!head.starts_with('{') && !head.starts_with('[')) return false;
  const std::string_view rest = SkipSpace(head.substr(1));
  return rest.starts_with('"') || rest.starts_with('{') ||
         (rest.starts_with(']') && SkipSpace(rest.substr(1)).empty());
}

RdfFormat Sniff(std::string_view head) {
  head = SkipSpace(head);
  if (LooksLikeXml(head)) return RdfFormat::kRdfXml;
  if (LooksLikeJson(head)) return RdfFormat::kJsonLd;
  size_t quads = 0;
  size_t misfits = 0;
  const bool whole = head.size() < (1 << 20);
  while (!head.empty()) {
    const size_t end = head.find_first_of("\r\n");
    if (end == std::string_view::npos && !whole) break;
    const LineTokens line = LexLine(head.substr(0, end), /*allow_graph=*/true, false);
    misfits += line.misfit.has_value();
    quads += !line.misfit && line.has_graph;
    head = SkipSpace(head.substr(std::min(end, head.size())));
  }
  return misfits <= quads ? RdfFormat::kNQuads : RdfFormat::kTriG;
}

}  // namespace

RdfFormat DetectFormat(std::string_view name, std::string_view head) {
  const std::optional<RdfFormat> named = RdfFormatFromName(PlainName(name).extension().native());
  if (!named) return Sniff(head);
  // Files called .owl or .rdf come in every syntax.
  if (named == RdfFormat::kRdfXml) {
    const std::string_view start = SkipSpace(head);
    const std::string_view tag = start.substr(0, start.find_first_of("> \t\r\n"));
    if (tag != "<rdf:RDF" && !start.empty()) return Sniff(head);
  }
  return *named;
}

bool IsIncidentalFile(std::string_view path) {
  for (const std::filesystem::path& part : std::filesystem::path(path)) {
    if (part.native().starts_with('.') && part != "." && part != "..") return true;
  }
  const std::filesystem::path name = PlainName(path);
  if (RdfFormatFromName(name.extension().native())) return false;
  return IsOneOf(name.extension().native(), {".md", ".html", ".pdf", ".md5", ".sha1", ".sha256"}) ||
         IsOneOf(name.stem().native(), {"readme", "license", "licence", "copying", "notice",
                                        "changelog", "md5sums", "sha256sums"});
}

}  // namespace etesian::read
