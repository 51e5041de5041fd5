// TriX: graphs that hold an optional name and then triples, each of three elements for its terms.

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/read/checked_term.h"
#include "rdf/read/document.h"
#include "rdf/read/xml/xml_literal.h"
#include "rdf/read/xml/xml_names.h"
#include "rdf/read/xml/xml_parser.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian::read {
namespace {

class TrixReader final : public XmlParser {
 public:
  explicit TrixReader(const Destination& to) : XmlParser(to.document.name), to_(to) {
    open_.push_back({.base = to.document.base_iri});
  }

 private:
  enum Role : uint8_t { kDocument, kRoot, kGraph, kTriple, kUri, kId, kPlain, kTyped, kOther };

  struct Open {
    Role role = kDocument;
    std::string base;
    std::string language;
    std::vector<CheckedTerm> terms;  // Of a triple.
  };

  absl::Status OnStart(const XmlName& name, std::span<const XmlAttribute> attributes) override {
    if (open_.size() + markup_.depth() > kMaxNesting) return TooDeep();
    if (in_xml_literal_) {
      markup_.Start(name, attributes);
      has_markup_ = true;
      return absl::OkStatus();
    }
    const Role parent = open_.back().role;
    Open& element =
        open_.emplace_back(Open{.base = open_.back().base, .language = open_.back().language});
    element.role = RoleOf(name.local, parent);
    if (element.role == kOther) {
      if (parent == kOther) return absl::OkStatus();
      return Spoil(absl::StrCat("TriX does not allow the element ", Quote(name.local), " here"));
    }
    std::optional<std::string_view> datatype;
    for (const auto& [key, value] : attributes) {
      if (key.local == "datatype") datatype = value;
      if (key.space != kXmlNamespace) continue;
      if (key.local == "lang") element.language = value;
      if (key.local == "base") element.base = AbsoluteIri(element.base, value).value_or("");
    }
    if (element.role == kGraph) graph_.reset();
    if (element.role == kTriple && parent == kGraph) {
      if (!graph_) graph_.emplace();
      fault_.clear();
    }
    if (element.role == kTyped) {
      datatype_ = datatype ? CheckedTerm::Iri(element.base, *datatype)
                           : CheckedTerm{.fault = "a typedLiteral needs a datatype"};
      in_xml_literal_ = datatype_.term.text == absl::StrCat(ToAbsl(vocabulary::kRdf), "XMLLiteral");
    }
    text_.clear();
    return absl::OkStatus();
  }

  Role RoleOf(std::string_view name, Role parent) const {
    if (parent == kDocument) return name == "TriX" || name == "trix" ? kRoot : kOther;
    if (parent == kRoot) return name == "graph" ? kGraph : kOther;
    if ((parent == kGraph || parent == kTriple) && name == "triple") return kTriple;
    if (parent == kTriple || (parent == kGraph && !graph_)) {
      if (name == "uri") return kUri;
      if (name == "id") return kId;
    }
    if (parent != kTriple) return kOther;
    return name == "plainLiteral" ? kPlain : name == "typedLiteral" ? kTyped : kOther;
  }

  // A fault within a triple spoils that triple. Any other is in the structure, and ends reading.
  absl::Status Spoil(std::string cause) {
    if (open_.size() < 4 || open_[3].role != kTriple) return Error(cause);
    if (fault_.empty()) fault_ = std::move(cause);
    return absl::OkStatus();
  }

  absl::Status OnText(std::string_view text) override {
    const Role role = open_.back().role;
    if (in_xml_literal_) markup_.AddText(text);
    if (role >= kUri) {
      text_ += text;
    } else if (!absl::StripAsciiWhitespace(ToAbsl(text)).empty()) {
      return Spoil(absl::StrCat("unexpected text ", Quote(text)));
    }
    return absl::OkStatus();
  }

  void OnAside(std::string_view markup) override {
    if (in_xml_literal_) markup_.AddMarkup(markup);
  }

  absl::Status OnEnd(const XmlName& name) override {
    if (markup_.depth() > 0) {
      markup_.End(name);
      return absl::OkStatus();
    }
    Open element = std::move(open_.back());
    open_.pop_back();
    if (element.role == kTriple && open_.back().role == kGraph) return EmitTriple(element.terms);
    if (element.role < kTriple || element.role == kOther) return absl::OkStatus();
    if (open_.back().role == kGraph) {
      graph_ = TermOf(element);
    } else if (open_.back().terms.size() <= 3) {
      open_.back().terms.push_back(TermOf(element));
    }
    return absl::OkStatus();
  }

  CheckedTerm TermOf(const Open& element) {
    if (element.role == kTriple) {
      if (element.terms.size() != 3) return {.fault = "a triple needs three terms"};
      return CheckedTerm::Triple(element.terms[0], element.terms[1], element.terms[2]);
    }
    if (element.role == kPlain)
      return CheckedTerm::Tagged(text_, TagOf(element.language), DirectionOf(element.language));
    if (element.role == kTyped) {
      // Some programs write an XML literal as markup, and others as escaped text.
      const XmlLiteral markup = std::exchange(markup_, {});
      in_xml_literal_ = false;
      return CheckedTerm::Typed(std::exchange(has_markup_, false) ? markup.text() : text_,
                                datatype_);
    }
    absl::StripAsciiWhitespace(&text_);
    return element.role == kUri ? CheckedTerm::Iri(element.base, text_)
                                : CheckedTerm::Labelled(text_);
  }

  absl::Status EmitTriple(std::vector<CheckedTerm>& terms) {
    if (fault_.empty() && terms.size() != 3) fault_ = "a triple needs three terms";
    if (!fault_.empty()) return to_.Reject([&] { return Error(fault_); });
    if (terms[0].term.kind == TermKind::kLiteral) terms[0].fault = "a literal cannot be a subject";
    if (terms[1].fault.empty() && terms[1].term.kind != TermKind::kIri) {
      terms[1].fault = "a predicate must be an IRI";
    }
    return Deliver(to_, terms[0], terms[1], terms[2], *graph_,
                   [this](std::string_view cause) { return Error(cause); });
  }

  const Destination& to_;
  std::vector<Open> open_;
  std::optional<CheckedTerm> graph_;  // None while the graph may yet be given a name.

  std::string fault_;  // Of the statement that is open.

  // Of the term that is open.
  std::string text_;
  CheckedTerm datatype_;
  XmlLiteral markup_;
  bool in_xml_literal_ = false;
  bool has_markup_ = false;
};

}  // namespace

absl::Status ReadTrix(TextStream stream, const Destination& to) {
  return TrixReader(to).Read(stream);
}

}  // namespace etesian::read
