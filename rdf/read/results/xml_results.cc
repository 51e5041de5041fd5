#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "rdf/read/bytes/text_chunk.h"
#include "rdf/read/results/solutions_builder.h"
#include "rdf/read/xml/xml_parser.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace {

// Each element of the format, with its parent. The parts of a triple hold what a binding does.
constexpr std::pair<std::string_view, std::string_view> kElements[] = {
    {"sparql", ""},        {"head", "sparql"},    {"variable", "head"},    {"link", "head"},
    {"boolean", "sparql"}, {"results", "sparql"}, {"result", "results"},   {"binding", "result"},
    {"uri", "binding"},    {"bnode", "binding"},  {"literal", "binding"},  {"unbound", "binding"},
    {"triple", "binding"}, {"subject", "triple"}, {"predicate", "triple"}, {"object", "triple"}};

class XmlResultsReader final : XmlParser {
 public:
  XmlResultsReader() : XmlParser(std::string(kResultsName)) {}

  absl::StatusOr<Solutions> Read(std::string_view text) {
    RETURN_IF_ERROR(Feed(text, /*last=*/true));
    if (!has_results_ && !builder_.solutions().boolean) {
      return Error("expected <results> or <boolean>");
    }
    return std::move(builder_.solutions());
  }

 private:
  absl::Status OnStart(const XmlName& name, std::span<const XmlAttribute> attributes) override {
    const auto* element =
        std::find(std::begin(kElements), std::end(kElements), std::pair(name.local, open_.back()));
    if (element == std::end(kElements)) {
      return Error(absl::StrCat("unexpected element ", Quote(name.local), " in SPARQL results"));
    }
    if (open_.size() > kMaxNesting) return TooDeep();
    open_.push_back(element->second == "triple" ? "binding" : element->first);
    if (name.local == "triple") triples_.emplace_back();
    if (element->second == "triple")
      triples_.back().next = name.local == "subject" ? 0 : name.local == "predicate" ? 1 : 2;
    const auto attribute = [attributes](std::string_view local) {
      for (const XmlAttribute& each : attributes) {
        if (each.name.local == local) return each.value;
      }
      return std::string_view();
    };
    term_.text.clear();
    term_.datatype = attribute("datatype");
    term_.language = attribute("lang");
    direction_ = attribute("dir");
    has_results_ |= name.local == "results";
    if (name.local == "binding") variable_ = attribute("name");
    if (name.local == "variable") return Check(builder_.AddVariable(attribute("name")));
    return name.local == "result" ? Check(builder_.AddRow()) : absl::OkStatus();
  }

  absl::Status OnText(std::string_view text) override {
    term_.text += text;
    return absl::OkStatus();
  }

  absl::Status OnEnd(const XmlName& name) override {
    open_.pop_back();
    term_.kind = TermKindNamed(name.local);
    if (term_.kind != TermKind::kLiteral) absl::StripAsciiWhitespace(&term_.text);
    if (term_.kind == TermKind::kTriple) {
      const std::array<CheckedTerm, 3> parts = std::move(triples_.back().parts);
      triples_.pop_back();
      return Place(CheckedTerm::Triple(parts[0], parts[1], parts[2]));
    }
    if (term_.kind != TermKind::kNone) return Place(ResultTerm(term_.view(), direction_));
    if (name.local == "boolean") {
      const bool value = term_.text == "true" || term_.text == "1";
      if (!value && term_.text != "false" && term_.text != "0")
        return Error("expected true or false");
      builder_.solutions().boolean = value;
    }
    return absl::OkStatus();
  }

  absl::Status Place(CheckedTerm checked) {
    if (!checked.fault.empty()) return Error(checked.fault);
    if (triples_.empty()) return Check(builder_.Bind(variable_, checked.term.view()));
    triples_.back().parts[triples_.back().next] = std::move(checked);
    return absl::OkStatus();
  }

  absl::Status Check(const SolutionsBuilder::Cause& cause) const {
    return cause ? Error(*cause) : absl::OkStatus();
  }

  struct OpenTriple {
    std::array<CheckedTerm, 3> parts;
    size_t next = 0;
  };

  SolutionsBuilder builder_;
  std::vector<OpenTriple> triples_;
  std::string direction_;
  std::vector<std::string_view> open_ = {""};
  std::string variable_;
  Term term_;
  bool has_results_ = false;
};

}  // namespace

absl::StatusOr<Solutions> ReadXmlResults(std::string_view text) {
  return XmlResultsReader().Read(text);
}

}  // namespace etesian::read
