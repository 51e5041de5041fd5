// "RDF 1.1 JSON Alternate Serialization (RDF/JSON)": {subject: {predicate: [object, ...]}}. An
// object may list its "graphs", as RDF4J writes them.

#include <string>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/read/checked_term.h"
#include "rdf/read/document.h"
#include "rdf/read/json/json.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace {

class RdfJsonReader {
 public:
  RdfJsonReader(std::string_view text, const Destination& to) : text_(text), to_(to) {}

  absl::Status Read(const Json& root) {
    if (root.kind != Json::kObject) return Error(root, "RDF/JSON is an object of subjects");
    for (const Json& subject : root.items) {
      if (subject.kind != Json::kObject) {
        return Error(subject, "in RDF/JSON a subject has an object of predicates");
      }
      const CheckedTerm node = Node(subject.key);
      for (const Json& property : subject.items) RETURN_IF_ERROR(Property(node, property));
    }
    return absl::OkStatus();
  }

 private:
  absl::Status Property(const CheckedTerm& subject, const Json& property) {
    if (property.kind != Json::kArray) {
      return Error(property, "in RDF/JSON a predicate has an array of objects");
    }
    const CheckedTerm predicate = CheckedTerm::Iri("", property.key);
    for (const Json& object : property.items) {
      const auto emit = [&](const CheckedTerm& graph) {
        return Deliver(to_, subject, predicate, Value(object), graph,
                       [&](std::string_view cause) { return Error(object, cause); });
      };
      const Json* graphs = object.Find("graphs");
      if (graphs == nullptr || graphs->items.empty()) {
        RETURN_IF_ERROR(emit({}));
        continue;
      }
      for (const Json& graph : graphs->items) {
        RETURN_IF_ERROR(emit(graph.kind == Json::kNull ? CheckedTerm()
                             : graph.kind == Json::kString
                                 ? Node(graph.text)
                                 : CheckedTerm{.fault = "a graph's name must be a string"}));
      }
    }
    return absl::OkStatus();
  }

  CheckedTerm Node(std::string_view text) const {
    return text.starts_with("_:") ? CheckedTerm::Labelled(text.substr(2)) : Iri(text);
  }

  CheckedTerm Iri(std::string_view text) const {
    return CheckedTerm::Iri(to_.document.base_iri, text);
  }

  CheckedTerm Value(const Json& object) const {
    const Json* type = object.Find("type");
    const Json* value = object.Find("value");
    const Json* language = object.Find("lang");
    const Json* datatype = object.Find("datatype");
    if (type == nullptr || value == nullptr) return {.fault = "an object needs a type and a value"};
    const bool literal = type->Is("literal");
    if (!literal && !type->Is("uri") && !type->Is("bnode")) {
      return {.fault = absl::StrCat("the type of an object is uri, literal or bnode, not ",
                                    Quote(type->text))};
    }
    for (const Json& member : object.items) {
      const bool expected = &member == type || &member == value ||
                            (literal && (&member == language || &member == datatype));
      // Some programs write the values of numbers and booleans bare.
      const bool bare = &member == value && datatype != nullptr &&
                        (member.kind == Json::kNumber || member.kind == Json::kBoolean);
      if (member.key == "graphs" ? member.kind != Json::kArray
                                 : !expected || (member.kind != Json::kString && !bare)) {
        return {.fault = absl::StrCat("invalid ", Quote(member.key), " in an object")};
      }
    }
    if (type->Is("uri")) return Iri(value->text);
    if (type->Is("bnode"))
      return CheckedTerm::Labelled(value->text.substr(value->text.starts_with("_:") ? 2 : 0));
    if (language == nullptr && datatype != nullptr)
      return CheckedTerm::Typed(value->text, Iri(datatype->text));
    if (datatype != nullptr && datatype->text != vocabulary::kRdfLangString) {
      return {.fault = "a literal cannot have both a language and a datatype"};
    }
    const std::string_view written = language != nullptr ? language->text : std::string_view();
    return CheckedTerm::Tagged(value->text, TagOf(written), DirectionOf(written));
  }

  absl::Status Error(const Json& at, std::string_view cause) {
    return place_.Error(to_.document.name, text_, at.offset, cause);
  }

  const std::string_view text_;
  const Destination& to_;
  TextPlace place_;
};

}  // namespace

absl::Status ReadRdfJson(TextStream stream, const Destination& to) {
  ASSIGN_OR_RETURN(const std::string text, stream.ReadAll());
  ASSIGN_OR_RETURN(const Json root, ParseJson(to.document.name, text));
  return RdfJsonReader(text, to).Read(root);
}

}  // namespace etesian::read
