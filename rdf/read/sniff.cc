#include "rdf/read/sniff.h"

#include <algorithm>
#include <initializer_list>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "rdf/read/json/json_scanner.h"
#include "rdf/read/other_formats.h"
#include "rdf/read/turtle/line_parser.h"
#include "rdf/read/turtle/turtle_lexer.h"
#include "rdf/vocabulary.h"
#include "runtime/text_view.h"

namespace etesian::read {
namespace {

constexpr std::string_view kSpace = " \t\r\n";
constexpr std::string_view kBinary = "binary data of an unknown format, or a damaged archive";
constexpr std::string_view kPlainJson = "plain JSON without a JSON-LD context";

// What the start of a document shows.
struct Content {
  std::optional<RdfFormat> format;  // None stands for Turtle and its relatives.
  bool certain = false;             // It is RDF, and does not merely fail to be something else.
  std::string_view other;           // The name of its format, if that is likely not one of ours.
};

bool Contains(std::string_view text, std::string_view part) {
  return text.find(part) != std::string_view::npos;
}

bool ContainsAny(std::string_view text, std::initializer_list<std::string_view> parts) {
  return std::ranges::any_of(parts, [&](std::string_view part) { return Contains(text, part); });
}

std::string_view From(std::string_view text, size_t offset) {
  return text.substr(std::min(text.size(), offset));
}

std::string_view SkipSpace(std::string_view text) {
  return From(text, text.find_first_not_of(kSpace));
}

// The markup at the start of `text`, up to its ">" or the "[" of a DOCTYPE.
std::string_view Markup(std::string_view text) {
  if (text.starts_with("<!--")) return text.substr(0, text.find("-->"));
  if (text.starts_with("<?")) return text.substr(0, text.find("?>"));
  size_t at = 0;
  while ((at = text.find_first_of("\"'>[", at)) < text.size() &&
         Contains("\"'", text.substr(at, 1))) {
    at = std::min(text.find(text[at], at + 1), text.size()) + 1;
  }
  return text.substr(0, at);
}

std::string_view TagName(std::string_view tag) {
  return From(tag.substr(0, tag.find_first_of(kSpace)), 1);
}

// In Turtle an IRI holds no quote, and does not end a document.
bool LooksLikeXml(std::string_view head) {
  if (!head.starts_with('<')) return false;
  if (head.starts_with("<?xml") || head.starts_with("<!--") ||
      absl::StartsWithIgnoreCase(ToAbsl(head), "<!doctype")) {
    return true;
  }
  const std::string_view tag = head.substr(0, head.find('>'));
  const std::string_view name = TagName(tag);
  if (name.empty() || name.find_first_of("/#<") != std::string_view::npos) return false;
  if (tag.find_first_of(kSpace) != std::string_view::npos)
    return ContainsAny(tag, {"xmlns", "=\"", "='"}) || absl::EqualsIgnoreCase(ToAbsl(name), "html");
  if (absl::EqualsIgnoreCase(ToAbsl(name), "html")) {
    const absl::string_view next = ToAbsl(SkipSpace(From(head, tag.size() + 1)));
    if (absl::StartsWithIgnoreCase(next, "<head") || absl::StartsWithIgnoreCase(next, "<body"))
      return true;
  }
  return head[head.find_last_not_of(kSpace)] == '>' &&
         Contains(head, absl::StrCat("</", ToAbsl(name), ">"));
}

Content SniffXml(std::string_view head) {
  std::string_view rest = head;
  while (rest.starts_with("<?") || rest.starts_with("<!")) {
    if (absl::StartsWithIgnoreCase(ToAbsl(rest), "<!doctype html"))
      return {.other = OtherXmlFormat("html", "")};
    rest = From(rest, rest.find('<', Markup(rest).size()));
  }
  if (rest.empty()) return {RdfFormat::kRdfXml};
  const std::string_view tag = Markup(rest);
  std::string_view root = TagName(tag);
  root = From(root.substr(0, root.find('/')), root.find(':') + 1);
  if (root == "TriX" || root == "trix") return {RdfFormat::kTriX, true};
  // The root of RDF/XML may also be a node.
  const bool uses_rdf = Contains(head, vocabulary::kRdf);
  if (root == "RDF" ||
      (uses_rdf && (root == "Description" || ContainsAny(tag, {":about", ":ID", ":nodeID"})))) {
    return {RdfFormat::kRdfXml, true};
  }
  if (root == "Ontology" && !ContainsAny(head, {":about", ":resource"}))
    return {.other = "OWL/XML"};
  if (const std::string_view other = OtherXmlFormat(root, tag); !other.empty())
    return {.other = other};
  if (uses_rdf || Contains(tag, " about=")) return {RdfFormat::kRdfXml};
  // RDF/XML about nothing but blank nodes needs no RDF namespace, but does need some other.
  return {Contains(tag, "xmlns") ? std::optional(RdfFormat::kRdfXml) : std::nullopt, false,
          "XML without the RDF namespace"};
}

// In TriG a bracket is never followed by a string, a brace or a number, nor is "[]" a document.
bool LooksLikeJson(std::string_view head) {
  if (!head.starts_with('{') && !head.starts_with('[')) return false;
  const std::string_view rest = SkipSpace(head.substr(1));
  return rest.starts_with('"') || rest.starts_with('{') ||
         (head[0] == '[' && !rest.empty() && (rest[0] == '[' || absl::ascii_isdigit(rest[0]))) ||
         (rest.starts_with(']') && SkipSpace(rest.substr(1)).empty());
}

Content SniffJson(std::string_view head) {
  bool keyword = false, iris = true, url = false, results_head = false, results = false;
  std::optional<bool> rdf_json;  // Decided by the first key below the predicates.
  JsonScanner scanner(head);
  const int top = SkipSpace(head).starts_with('[') ? 2 : 1;
  while (const std::optional<JsonScanner::Key> key = scanner.Next()) {
    const auto& [name, depth] = *key;
    if (name == "@context" || name == "@id" || name == "@graph") {
      // Below a key that is no IRI, it counts only if a context above it follows.
      if (depth <= top || iris) return {RdfFormat::kJsonLd, true};
      keyword = true;
    }
    keyword |= name == "@type" || name == "@value" || name == "@list" || name == "@included";
    if (depth <= 2) iris &= Contains(name, ":");
    if (depth == top) url |= name.starts_with("http:") || name.starts_with("https:");
    if (depth == 1) results_head |= name == "head";
    if (depth == 1) results |= name == "results" || name == "boolean";
    if (depth > 2 && !rdf_json) {
      rdf_json = top == 1 && depth == 4 && iris &&
                 (name == "type" || name == "value" || name == "lang" || name == "datatype" ||
                  name == "graphs");
    }
  }
  if (keyword) return {RdfFormat::kJsonLd};
  if (rdf_json.value_or(false)) return {RdfFormat::kRdfJson, true};
  if (results_head && results) return {.other = "SPARQL results in JSON"};
  if (!Contains(head, ":") && head.find_first_not_of("[]{}, \t\r\n") != std::string_view::npos) {
    return {.other = kPlainJson};
  }
  // The context of a long document may be yet to come.
  return {RdfFormat::kJsonLd, false, iris || url || head.size() >= kWholeBytes ? "" : kPlainJson};
}

struct LineCounts {
  size_t statements = 0;
  size_t quads = 0;
  size_t misfits = 0;
};

LineCounts CountLines(std::string_view text) {
  LineCounts counts;
  const bool whole = text.size() < kWholeBytes;
  for (text = SkipSpace(text); !text.empty();) {
    const size_t end = text.find_first_of("\r\n");
    if (end == std::string_view::npos && !whole) break;
    TextArena arena;
    LineParser line(text.substr(0, end), LineParser::Dialect::kNQuads, /*check_utf8=*/false,
                    &arena);
    bool any = false;
    bool has_graph = false;
    for (QuadView quad; !line.AtEnd() && line.Statement(/*allow_graph=*/true, &quad); any = true)
      has_graph |= quad.graph.kind != TermKind::kNone;
    counts.misfits += line.fault().has_value();
    counts.statements += !line.fault() && any;
    counts.quads += !line.fault() && has_graph;
    text = SkipSpace(From(text, end));
  }
  return counts;
}

bool IsAnyKeyword(const Token& token, std::initializer_list<std::string_view> words) {
  return std::ranges::any_of(words, [&](std::string_view word) { return token.IsKeyword(word); });
}

bool StartsStatement(const Token& first, const Token& second) {
  const bool node = second.kind == Token::kIri || second.kind == Token::kBlank;
  const bool verb =
      second.kind == Token::kIri || second.kind == Token::kPrefixedName || second.text == "a";
  if (first.kind == Token::kIri || first.kind == Token::kBlank) return verb || second.Is('{');
  if (first.Is('[')) return verb || second.Is(']');
  if (first.Is('{') || first.Is('(') || first.IsKeyword("graph")) return node || second.Is('[');
  return first.text.starts_with("<<");
}

bool IsBinary(std::string_view text) {
  constexpr size_t kSampleBytes = 1024;
  text = text.substr(0, kSampleBytes);
  const auto is_control = [](char c) {
    return absl::ascii_iscntrl(c) && !absl::ascii_isspace(c) && c != '\33';
  };
  return std::ranges::count_if(text, is_control) > 2;
}

Content SniffText(const FileName& name, std::string_view head) {
  TurtleLexer lexer(head, {});
  Token first = lexer.Next();
  Token second = lexer.Next();
  // The start of a damaged archive may read as a comment.
  if (IsBinary(head.substr(0, first.text.data() - head.data()))) return {.other = kBinary};
  bool directives = false;
  while (first.text == "@prefix" || first.text == "@base" ||
         IsAnyKeyword(first, {"prefix", "base"})) {
    if (second.kind == Token::kPrefixedName) second = lexer.Next();
    if (second.kind != Token::kIri) break;
    directives = true;
    first = lexer.Next();
    if (first.Is('.')) first = lexer.Next();
    second = lexer.Next();
  }
  const bool query = IsAnyKeyword(first, {"select", "ask", "construct", "describe"});
  const bool update = IsAnyKeyword(first, {"insert", "delete", "load", "clear", "drop", "create",
                                           "with", "copy", "move", "add"});
  const std::string_view sparql = query ? "a SPARQL query" : "a SPARQL update";
  if (directives && (query || update)) return {.other = sparql};
  const bool table_name = name.extension() == ".tsv" || name.extension() == ".csv";
  if (directives || (StartsStatement(first, second) && !table_name)) return {.certain = true};
  if (IsBinary(head)) return {.other = kBinary};
  // Data may start with a bad line.
  const LineCounts lines = CountLines(head);
  if (lines.statements > 0 && lines.statements >= lines.misfits) return {.certain = true};
  if (first.kind == Token::kEnd || lines.statements > 0 || Contains(head, "@prefix ")) return {};
  // Turtle may lack its prefixes.
  if (first.kind == Token::kPrefixedName && !first.text.ends_with(':') &&
      (second.kind == Token::kPrefixedName || second.text == "a"))
    return {};
  if ((query || update) && (Contains(head, "{") || second.kind == Token::kIri ||
                            IsAnyKeyword(second, {"graph", "all", "default", "silent"}))) {
    return {.other = sparql};
  }
  return {.other = OtherTextFormat(name.extension(), From(head, first.text.data() - head.data()))};
}

Content Sniff(const FileName& name, std::string_view head) {
  const std::string_view start = SkipSpace(head);
  if (LooksLikeXml(start)) return SniffXml(start);
  return LooksLikeJson(start) ? SniffJson(head) : SniffText(name, head);
}

// The format for which the media type of XML or of JSON stands.
RdfFormat Family(RdfFormat format) {
  if (format == RdfFormat::kTriX) return RdfFormat::kRdfXml;
  return format == RdfFormat::kRdfJson ? RdfFormat::kJsonLd : format;
}

}  // namespace

absl::StatusOr<RdfFormat> DetectFormat(const FileName& name, std::string_view head,
                                       std::optional<RdfFormat> asked) {
  const Content content = Sniff(name, head);
  const std::optional<RdfFormat> given = asked ? asked : name.format();
  // Where the content may be in the format that is meant, the reader decides.
  const bool meant =
      content.format && given && Family(*given) == content.format && (asked || name.IsRdf());
  if (!content.other.empty() && !meant) return NotRead(content.other);
  if (content.format && content.certain) {
    if (!asked || asked == content.format || asked == Family(*content.format))
      return *content.format;
    return absl::InvalidArgumentError(absl::StrCat(
        "it is in the format ", ToAbsl(Name(*content.format)), ", not ", ToAbsl(Name(*asked))));
  }
  // Files called .owl or .rdf come in every syntax.
  if (asked || (given && (given != RdfFormat::kRdfXml || SkipSpace(head).empty()))) return *given;
  if (content.format) return *content.format;
  const LineCounts lines = CountLines(head);
  return lines.misfits <= lines.quads ? RdfFormat::kNQuads : RdfFormat::kTriG;
}

std::string WhyNotRdf(const FileName& name, std::string_view head) {
  const Content content = Sniff(name, head);
  if (content.certain) return "";
  if (!content.other.empty()) return absl::StrCat("it is ", ToAbsl(content.other));
  return SkipSpace(head).empty() ? "it is empty" : "neither its name nor its start is that of RDF";
}

bool IsContextFile(std::string_view head) {
  if (head.size() >= kWholeBytes || !SkipSpace(head).starts_with('{')) return false;
  JsonScanner scanner(head);
  const std::optional<JsonScanner::Key> key = scanner.Next();
  if (!key || key->name != "@context") return false;
  const std::string_view context = scanner.SkipValue();
  if (context.empty()) return false;
  const std::string_view rest =
      SkipSpace(From(head, context.data() + context.size() - head.data()));
  return rest.starts_with('}') && SkipSpace(rest.substr(1)).empty();
}

}  // namespace etesian::read
