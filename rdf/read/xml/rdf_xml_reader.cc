// The grammar of RDF 1.2 XML Syntax, as a stack of open elements.

#include <optional>
#include <utility>
#include <vector>

#include "absl/container/flat_hash_set.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "rdf/read/checked_term.h"
#include "rdf/read/document.h"
#include "rdf/read/xml/xml_literal.h"
#include "rdf/read/xml/xml_names.h"
#include "rdf/read/xml/xml_parser.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian::read {
namespace {

CheckedTerm Rdf(std::string_view local) {
  return CheckedTerm::Known(std::string(vocabulary::kRdf).append(local));
}

bool IsRdf(const XmlName& name, std::string_view local) {
  return name.local == local && name.space == vocabulary::kRdf;
}

bool IsSpace(std::string_view text) {
  return text.find_first_not_of(" \t\r\n") == std::string_view::npos;
}

// The attributes of an element, by their roles.
struct Attributes {
  std::optional<std::string_view> id, node_id, about, resource, datatype, parse_type;
  std::optional<std::string_view> annotation, annotation_node_id;
  std::vector<XmlAttribute> properties;
};

struct Element {
  // What may stand inside it.
  enum Content : uint8_t { kNodes, kProperties, kObject, kNothing, kCollection, kLiteral, kTriple };

  Content content = kNodes;
  std::string base;
  std::string language;
  std::string direction;
  bool has_version = false;  // Without rdf:version, "Triple" and its:dir mean what they did in 1.1.
  CheckedTerm node;          // The subject of its properties, or the last cell of its collection.
  uint64_t members = 0;      // How many rdf:li or cells it has had.

  // Of a property element.
  CheckedTerm predicate;
  std::optional<CheckedTerm> statement;  // Named by rdf:ID.
  std::optional<CheckedTerm> reifier;    // Named by rdf:annotation or rdf:annotationNodeID.
  std::optional<CheckedTerm> datatype;
  std::string text;
};

class RdfXmlReader final : public XmlParser {
 public:
  explicit RdfXmlReader(const Destination& to) : XmlParser(to.document.name), to_(to) {
    open_.push_back({.base = to.document.base_iri});
  }

 private:
  absl::Status OnStart(const XmlName& name, std::span<const XmlAttribute> attributes) override {
    if (open_.size() + literal_.depth() + skipped_depth_ > kMaxNesting) return TooDeep();
    if (skipped_depth_ > 0) {
      ++skipped_depth_;
    } else if (open_.back().content == Element::kLiteral) {
      literal_.Start(name, attributes);
    } else if (absl::Status status = Open(name, attributes); !status.ok()) {
      skipped_depth_ = 1;
      return to_.Reject([&] { return status; });
    }
    return absl::OkStatus();
  }

  absl::Status OnEnd(const XmlName& name) override {
    if (skipped_depth_ > 0) {
      --skipped_depth_;
    } else if (literal_.depth() > 0) {
      literal_.End(name);
    } else {
      const Element element = std::move(open_.back());
      open_.pop_back();
      return Close(element, open_.back().node);
    }
    return absl::OkStatus();
  }

  absl::Status OnText(std::string_view text) override {
    if (skipped_depth_ > 0) return absl::OkStatus();
    if (open_.back().content == Element::kLiteral) {
      literal_.AddText(text);
    } else if (open_.back().content == Element::kObject) {
      open_.back().text += text;
    } else if (!IsSpace(text)) {
      return to_.Reject([&] { return Error(absl::StrCat("unexpected text ", Quote(text))); });
    }
    return absl::OkStatus();
  }

  void OnAside(std::string_view markup) override {
    if (open_.back().content == Element::kLiteral) literal_.AddMarkup(markup);
  }

  absl::Status Open(const XmlName& name, std::span<const XmlAttribute> xml_attributes) {
    const Element& parent = open_.back();
    Element element{.base = parent.base,
                    .language = parent.language,
                    .direction = parent.direction,
                    .has_version = parent.has_version};
    ASSIGN_OR_RETURN(const Attributes attributes, Classify(xml_attributes, element));
    if (name.space.empty()) return Misplaced(name, "has no namespace; is this RDF/XML?");
    if (open_.size() > 1 || !IsRdf(name, "RDF")) {
      if (name.space == vocabulary::kRdf && IsRdfSyntaxName(name.local)) {
        return Misplaced(name, "cannot be an element here");
      }
      RETURN_IF_ERROR(open_.back().content == Element::kProperties
                          ? OpenProperty(name, attributes, element)
                          : OpenNode(name, attributes, element));
    }
    if (element.content == Element::kTriple) enclosed_.emplace_back();
    open_.push_back(std::move(element));
    return absl::OkStatus();
  }

  // Also applies xml:base, xml:lang, its:dir and rdf:version to `element`.
  absl::StatusOr<Attributes> Classify(std::span<const XmlAttribute> attributes, Element& element) {
    Attributes result;
    for (const XmlAttribute& each : attributes) element.has_version |= IsRdf(each.name, "version");
    for (auto [name, value] : attributes) {
      if (element.has_version && (IsRdf(name, "version") || name.space == vocabulary::kIts)) {
        if (name.local == "dir") element.direction = value;
        if (name.local == "dir" || name.local == "version") continue;
      }
      const std::string_view written = name.prefix.empty() ? name.local : name.prefix;
      if (absl::StartsWithIgnoreCase(ToAbsl(written), "xml")) {
        if (name.space != kXmlNamespace) continue;
        if (name.local == "lang") element.language = value;
        if (name.local == "base") element.base = AbsoluteIri(element.base, value).value_or("");
        continue;
      }
      if (name.space.empty()) {
        if (name.local != "ID" && name.local != "about" && name.local != "resource" &&
            name.local != "parseType" && name.local != "type") {
          return Misplaced(name, "is an attribute without a namespace");
        }
        name.space = vocabulary::kRdf;
      }
      std::optional<std::string_view>* role = IsRdf(name, "ID")           ? &result.id
                                              : IsRdf(name, "nodeID")     ? &result.node_id
                                              : IsRdf(name, "about")      ? &result.about
                                              : IsRdf(name, "resource")   ? &result.resource
                                              : IsRdf(name, "datatype")   ? &result.datatype
                                              : IsRdf(name, "parseType")  ? &result.parse_type
                                              : IsRdf(name, "annotation") ? &result.annotation
                                              : IsRdf(name, "annotationNodeID")
                                                  ? &result.annotation_node_id
                                                  : nullptr;
      if (role != nullptr) {
        *role = value;
      } else if (name.space == vocabulary::kRdf &&
                 (IsRdfSyntaxName(name.local) || name.local == "li" ||
                  name.local == "Description")) {
        return Misplaced(name, "cannot be an attribute");
      } else {
        result.properties.push_back({name, value});
      }
    }
    for (const auto& label : {result.id, result.node_id, result.annotation_node_id}) {
      if (label && !IsNcName(*label)) {
        return Error(absl::StrCat("rdf:ID and rdf:nodeID need an XML name, not ", Quote(*label)));
      }
    }
    return result;
  }

  absl::Status OpenNode(const XmlName& name, const Attributes& attributes, Element& element) {
    Element& parent = open_.back();
    if (parent.content == Element::kNothing || parent.datatype || !IsSpace(parent.text)) {
      return Misplaced(name, "stands in a property that already has a value");
    }
    if (IsRdf(name, "li")) return Misplaced(name, "cannot be a node element");
    if (attributes.resource || attributes.datatype || attributes.parse_type) {
      return Misplaced(name, "is a node, and cannot have rdf:resource, datatype or parseType");
    }
    if (attributes.annotation || attributes.annotation_node_id)
      return Misplaced(name, "is a node, and only a property can have an annotation");
    if (attributes.id ? attributes.about || attributes.node_id
                      : attributes.about && attributes.node_id) {
      return Misplaced(name, "can have only one of rdf:ID, rdf:about and rdf:nodeID");
    }
    element.content = Element::kProperties;
    if (attributes.id) {
      ASSIGN_OR_RETURN(element.node, ClaimId(element, *attributes.id));
    } else {
      element.node = Node(element, attributes.about, attributes.node_id);
    }
    if (parent.content == Element::kObject) {
      parent.content = Element::kNothing;
      RETURN_IF_ERROR(EmitProperty(open_.end()[-2].node, parent, element.node));
    } else if (parent.content == Element::kCollection) {
      CheckedTerm cell = CheckedTerm::Fresh(&blanks_);
      RETURN_IF_ERROR(Link(open_.end()[-2].node, parent, cell));
      RETURN_IF_ERROR(Emit(cell, Rdf("first"), element.node));
      parent.node = std::move(cell);
      ++parent.members;
    }
    if (!IsRdf(name, "Description")) RETURN_IF_ERROR(Emit(element.node, Rdf("type"), IriOf(name)));
    return EmitAttributes(element, attributes);
  }

  absl::Status OpenProperty(const XmlName& name, const Attributes& attributes, Element& element) {
    Element& parent = open_.back();
    const bool describes =
        attributes.resource || attributes.node_id || !attributes.properties.empty();
    if (IsRdf(name, "Description")) return Misplaced(name, "cannot be a property element");
    if (attributes.about) return Misplaced(name, "is a property, and cannot have rdf:about");
    if ((attributes.resource && attributes.node_id) ||
        (attributes.parse_type ? describes || attributes.datatype
                               : describes && attributes.datatype)) {
      return Misplaced(name, "has attributes that give it more than one kind of value");
    }
    if (attributes.annotation && attributes.annotation_node_id)
      return Misplaced(name, "can have only one of rdf:annotation and rdf:annotationNodeID");
    if (attributes.annotation || attributes.annotation_node_id)
      element.reifier = Node(element, attributes.annotation, attributes.annotation_node_id);
    element.predicate = IsRdf(name, "li") ? Rdf(absl::StrCat("_", ++parent.members)) : IriOf(name);
    if (attributes.id) {
      ASSIGN_OR_RETURN(element.statement, ClaimId(element, *attributes.id));
    }
    if (describes || attributes.parse_type == "Resource") {
      element.content = describes ? Element::kNothing : Element::kProperties;
      element.node = Node(element, attributes.resource, attributes.node_id);
      RETURN_IF_ERROR(EmitProperty(parent.node, element, element.node));
      return EmitAttributes(element, attributes);
    }
    element.content = !attributes.parse_type                  ? Element::kObject
                      : attributes.parse_type == "Collection" ? Element::kCollection
                      : attributes.parse_type == "Triple" && element.has_version
                          ? Element::kTriple
                          : Element::kLiteral;
    if (attributes.datatype)
      element.datatype = CheckedTerm::Iri(element.base, *attributes.datatype);
    return absl::OkStatus();
  }

  absl::Status Close(const Element& element, const CheckedTerm& subject) {
    switch (element.content) {
      case Element::kObject:
        return EmitProperty(subject, element,
                            element.datatype ? CheckedTerm::Typed(element.text, *element.datatype)
                                             : CheckedTerm::Tagged(element.text, element.language,
                                                                   element.direction));
      case Element::kLiteral:
        return EmitProperty(
            subject, element,
            CheckedTerm::Typed(std::exchange(literal_, {}).text(), Rdf("XMLLiteral")));
      case Element::kCollection:
        return Link(subject, element, Rdf("nil"));
      case Element::kTriple: {
        const std::vector<CheckedTerm> triples = std::move(enclosed_.back());
        enclosed_.pop_back();
        return EmitProperty(subject, element,
                            triples.size() == 1
                                ? triples[0]
                                : CheckedTerm{.fault = "a triple term must hold just one triple"});
      }
      default:
        return absl::OkStatus();
    }
  }

  // Makes `cell` the next of a collection.
  absl::Status Link(const CheckedTerm& subject, const Element& collection,
                    const CheckedTerm& cell) {
    return collection.members == 0 ? EmitProperty(subject, collection, cell)
                                   : Emit(collection.node, Rdf("rest"), cell);
  }

  CheckedTerm Node(const Element& element, std::optional<std::string_view> iri,
                   std::optional<std::string_view> label) {
    if (iri) return CheckedTerm::Iri(element.base, *iri);
    return label ? CheckedTerm::Labelled(*label) : CheckedTerm::Fresh(&blanks_);
  }

  absl::StatusOr<CheckedTerm> ClaimId(const Element& element, std::string_view id) {
    CheckedTerm iri = CheckedTerm::Iri(element.base, absl::StrCat("#", ToAbsl(id)));
    if (iri.fault.empty() && !ids_.insert(iri.term.text).second) {
      return Error(absl::StrCat("the rdf:ID ", Quote(id), " is used twice"));
    }
    return iri;
  }

  static CheckedTerm IriOf(const XmlName& name) {
    return CheckedTerm::Iri("", std::string(name.space).append(name.local));
  }

  absl::Status EmitAttributes(const Element& element, const Attributes& attributes) {
    for (const auto& [name, value] : attributes.properties) {
      RETURN_IF_ERROR(Emit(element.node, IriOf(name),
                           IsRdf(name, "type")
                               ? CheckedTerm::Iri(element.base, value)
                               : CheckedTerm::Tagged(value, element.language, element.direction)));
    }
    return absl::OkStatus();
  }

  absl::Status EmitProperty(const CheckedTerm& subject, const Element& property,
                            const CheckedTerm& object) {
    RETURN_IF_ERROR(Emit(subject, property.predicate, object));
    if (property.reifier) {
      RETURN_IF_ERROR(Emit(*property.reifier, Rdf("reifies"),
                           CheckedTerm::Triple(subject, property.predicate, object)));
    }
    if (!property.statement) return absl::OkStatus();
    RETURN_IF_ERROR(Emit(*property.statement, Rdf("type"), Rdf("Statement")));
    RETURN_IF_ERROR(Emit(*property.statement, Rdf("subject"), subject));
    RETURN_IF_ERROR(Emit(*property.statement, Rdf("predicate"), property.predicate));
    return Emit(*property.statement, Rdf("object"), object);
  }

  absl::Status Emit(const CheckedTerm& subject, const CheckedTerm& predicate,
                    const CheckedTerm& object) {
    if (!enclosed_.empty()) {
      if (enclosed_.back().size() < 2)
        enclosed_.back().push_back(CheckedTerm::Triple(subject, predicate, object));
      return absl::OkStatus();
    }
    return Deliver(to_, subject, predicate, object, {},
                   [this](std::string_view cause) { return Error(cause); });
  }

  absl::Status Misplaced(const XmlName& name, std::string_view cause) const {
    std::string written(name.prefix);
    written.append(name.prefix.empty() ? "" : ":").append(name.local);
    return Error(absl::StrCat(Quote(written), " ", ToAbsl(cause)));
  }

  const Destination& to_;
  std::vector<Element> open_;  // The first stands for the document.
  size_t skipped_depth_ = 0;   // Within a bad element that lenient reading leaves out.
  XmlLiteral literal_;
  std::vector<std::vector<CheckedTerm>> enclosed_;  // The triples within each open triple term.
  absl::flat_hash_set<std::string> ids_;
  uint64_t blanks_ = 0;
};

}  // namespace

absl::Status ReadRdfXml(TextStream stream, const Destination& to) {
  return RdfXmlReader(to).Read(stream);
}

}  // namespace etesian::read
