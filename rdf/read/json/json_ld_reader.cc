// JSON-LD 1.1 to RDF. Expansion and the conversion to statements are one walk over the document:
// each value yields the terms that stand for it, and emits the statements inside it on the way.

#include <optional>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "rdf/read/checked_term.h"
#include "rdf/read/document.h"
#include "rdf/read/json/json_ld_context_files.h"
#include "rdf/read/json/json_ld_literal.h"
#include "rdf/read/json/json_ld_object.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace json_ld {
namespace {

using Terms = std::vector<CheckedTerm>;

// Where a value stands.
struct Place {
  ContextPtr context;
  const CheckedTerm* graph = nullptr;
  const std::string* property = nullptr;  // As written. Null directly in a graph.
  const CheckedTerm* id = nullptr;        // For a node without one, from the key of an id map.
  bool from_map = false;
  bool in_list = false;

  const TermDefinition& TermIn(const Context& active) const {
    static const TermDefinition kPlain;
    const TermDefinition* term = property != nullptr ? active.Find(*property) : nullptr;
    return term != nullptr ? *term : kPlain;
  }
};

CheckedTerm Reference(const Context& context, std::string_view text, bool vocab) {
  const std::optional<std::string> name = context.Expand(text, vocab);
  if (!name || IsKeyword(*name)) return {.fault = absl::StrCat(Quote(text), " names no IRI")};
  if (name->starts_with("_:")) return CheckedTerm::Labelled(name->substr(2));
  return CheckedTerm::Iri(context.base, *name);
}

CheckedTerm Predicate(const std::string& name) {
  if (name.starts_with("_:")) return {.fault = "a blank node cannot be a predicate"};
  return CheckedTerm::Iri("", name);
}

CheckedTerm Scalar(const Context& context, const TermDefinition& term, const Json& value) {
  if (value.kind == Json::kString && (term.type == "@id" || term.type == "@vocab")) {
    return Reference(context, value.text, term.type == "@vocab");
  }
  std::optional<CheckedTerm> datatype;
  if (!term.type.empty() && term.type[0] != '@') datatype = CheckedTerm::Iri("", term.type);
  return ScalarLiteral(value, datatype, term.language.value_or(context.language),
                       term.direction.value_or(context.direction));
}

class Reader {
 public:
  Reader(const Source& source, const Destination& to) : source_(source), to_(to) {}

  absl::Status Read(const Json& root) {
    if (root.kind != Json::kObject && root.kind != Json::kArray) {
      return source_.Error(root, "a JSON-LD document is an object or an array");
    }
    root_ = &root;
    const auto initial = std::make_shared<const Context>(Context{.base = to_.document.base_iri});
    RETURN_IF_ERROR(Graph(root, initial, CheckedTerm()));
    const bool plain = unmapped_ != nullptr && source_.text.find("\"@") == std::string_view::npos;
    if (unmapped_ == nullptr || (any_statement_ && !plain)) return absl::OkStatus();
    return source_.Error(
        *unmapped_,
        absl::StrCat(plain ? "this is plain JSON" : "no statement was found",
                     ": no @context maps the key ", Quote(unmapped_->key), " to an IRI"));
  }

 private:
  absl::Status Graph(const Json& content, const ContextPtr& context, const CheckedTerm& graph) {
    for (const Json& item : AsArray(content)) {
      Terms unused;
      RETURN_IF_ERROR(Values(item, {context, &graph}, &unused));
    }
    return absl::OkStatus();
  }

  absl::Status Values(const Json& json, const Place& place, Terms* out) {
    if (json.kind == Json::kNull) return absl::OkStatus();
    if (json.kind == Json::kArray) {
      for (const Json& item : json.items) {
        RETURN_IF_ERROR(place.in_list && item.kind == Json::kArray ? List(item, place, out)
                                                                   : Values(item, place, out));
      }
      return absl::OkStatus();
    }
    const Json* scoped = place.TermIn(*place.context).context;
    if (json.kind == Json::kObject) {
      ASSIGN_OR_RETURN(const Object object,
                       Object::Expand(source_, json, place.context, scoped, place.from_map));
      return FromObject(json, object, place, out);
    }
    ContextPtr context = place.context;
    if (scoped != nullptr) {
      ASSIGN_OR_RETURN(context, Apply(source_, context, *scoped, Scope::kProperty));
    }
    out->push_back(Scalar(*context, place.TermIn(*context), json));
    return absl::OkStatus();
  }

  absl::Status FromObject(const Json& json, const Object& object, const Place& place, Terms* out) {
    if (unmapped_ == nullptr) unmapped_ = object.unmapped;
    if (const Json* value = object.Keyword("@value")) return Literal(*value, object, out);
    const Json* list = object.Keyword("@list");
    if (const Json* items = list != nullptr ? list : object.Keyword("@set")) {
      if (!object.HasOnly({list != nullptr ? "@list" : "@set", "@index"})) {
        return source_.Error(*items, "only @index may stand beside @list or @set");
      }
      const Place inner{object.context, place.graph, place.property};
      if (list == nullptr) return Values(*items, inner, out);
      return place.property != nullptr ? List(*items, inner, out) : absl::OkStatus();
    }
    if (object.Keyword("@language") != nullptr && object.HasOnly({"@language"})) {
      return absl::OkStatus();
    }
    if (&json == root_ && object.Keyword("@graph") != nullptr && object.HasOnly({"@graph"})) {
      return Graph(*object.Keyword("@graph"), object.context, *place.graph);
    }
    return Node(object, place, out);
  }

  absl::Status Literal(const Json& value, const Object& object, Terms* out) const {
    const Json* type = object.Keyword("@type");
    const Json* language = object.Keyword("@language");
    if (language != nullptr && language->kind == Json::kNull) language = nullptr;
    if (!object.HasOnly({"@value", "@type", "@index"}) &&
        !object.HasOnly({"@value", "@language", "@direction", "@index"})) {
      return source_.Error(value, "only one of @type and @language may stand beside @value");
    }
    if (type != nullptr && type->kind != Json::kString) return NeedsString(*type);
    if (type != nullptr && object.type_context->Expand(type->text, true) == "@json") {
      out->push_back(JsonLiteral(value));
      return absl::OkStatus();
    }
    if (value.kind == Json::kNull) return absl::OkStatus();
    if (value.kind == Json::kArray || value.kind == Json::kObject) {
      return source_.Error(value, "@value must be a string, a number or a boolean");
    }
    if (language != nullptr && language->kind != Json::kString) return NeedsString(*language);
    if (language != nullptr && value.kind != Json::kString) return NeedsString(value);
    std::optional<CheckedTerm> datatype;
    if (type != nullptr) datatype = Reference(*object.type_context, type->text, /*vocab=*/true);
    const Json* direction = object.Keyword("@direction");
    out->push_back(ScalarLiteral(value, datatype, language != nullptr ? language->text : "",
                                 direction != nullptr ? direction->text : ""));
    return absl::OkStatus();
  }

  absl::Status List(const Json& items, Place place, Terms* out) {
    place.in_list = true;
    Terms members;
    RETURN_IF_ERROR(Values(items, place, &members));
    return Chain(items, members, *place.graph, out);
  }

  absl::Status Chain(const Json& at, const Terms& members, const CheckedTerm& graph, Terms* out) {
    CheckedTerm rest = CheckedTerm::Known(vocabulary::kRdfNil);
    for (auto member = members.rbegin(); member != members.rend(); ++member) {
      CheckedTerm cell = CheckedTerm::Fresh(&blanks_);
      RETURN_IF_ERROR(Emit(at, cell, CheckedTerm::Known(vocabulary::kRdfFirst), *member, graph));
      RETURN_IF_ERROR(Emit(at, cell, CheckedTerm::Known(vocabulary::kRdfRest), rest, graph));
      rest = std::move(cell);
    }
    out->push_back(std::move(rest));
    return absl::OkStatus();
  }

  absl::Status Node(const Object& object, const Place& place, Terms* out) {
    const Json* id = object.Keyword("@id");
    CheckedTerm node;
    if (id != nullptr && id->kind == Json::kObject) {
      ASSIGN_OR_RETURN(node, Embedded(*id, {object.context, place.graph}));
    } else if (id != nullptr && id->kind != Json::kString) {
      return NeedsString(*id);
    } else {
      node = id != nullptr ? Reference(*object.context, id->text, false) : NewNode(place);
    }
    for (const auto& [name, value, context] : object.keywords) {
      if (name == "@graph") RETURN_IF_ERROR(Graph(*value, context, node));
      if (name == "@included") RETURN_IF_ERROR(Graph(*value, context, *place.graph));
      if (name == "@reverse") RETURN_IF_ERROR(Reverse(*value, context, node, *place.graph));
      if (name != "@type") continue;
      for (const Json& type : AsArray(*value)) {
        if (type.kind != Json::kString) return NeedsString(*value);
        RETURN_IF_ERROR(Emit(type, node, CheckedTerm::Known(vocabulary::kRdfType),
                             Reference(*object.type_context, type.text, true), *place.graph));
      }
    }
    for (const Object::Member& member : object.properties) {
      RETURN_IF_ERROR(Property(member, node, *place.graph, /*reverse=*/false));
    }
    out->push_back(std::move(node));
    return absl::OkStatus();
  }

  // The embedded node of JSON-LD-star, which is a triple term.
  absl::StatusOr<CheckedTerm> Embedded(const Json& json, const Place& place) {
    Terms triples;
    Terms unused;
    Terms* const outer = std::exchange(embedded_, &triples);
    const absl::Status status = Values(json, place, &unused);
    embedded_ = outer;
    RETURN_IF_ERROR(status);
    if (triples.size() == 1) return triples[0];
    return source_.Error(json, "expected a string as '@id', or a node with just one value");
  }

  absl::Status Reverse(const Json& json, const ContextPtr& context, const CheckedTerm& node,
                       const CheckedTerm& graph) {
    if (json.kind != Json::kObject) return source_.Error(json, "@reverse must be an object");
    ASSIGN_OR_RETURN(const Object object, Object::Expand(source_, json, context, nullptr, false));
    if (!object.keywords.empty()) return source_.Error(json, "@reverse can hold only properties");
    for (const Object::Member& member : object.properties) {
      RETURN_IF_ERROR(Property(member, node, graph, /*reverse=*/true));
    }
    return absl::OkStatus();
  }

  absl::Status Property(const Object::Member& member, const CheckedTerm& node,
                        const CheckedTerm& graph, bool reverse) {
    const Json& json = *member.value;
    const Place place{member.context, &graph, &json.key};
    const TermDefinition& term = place.TermIn(*place.context);
    Terms values;
    RETURN_IF_ERROR(ContainedValues(json, term, place, &values));
    const CheckedTerm predicate = Predicate(member.name);
    for (const CheckedTerm& value : values) {
      RETURN_IF_ERROR(reverse == term.reverse ? Emit(json, node, predicate, value, graph)
                                              : Emit(json, value, predicate, node, graph));
    }
    return absl::OkStatus();
  }

  absl::Status ContainedValues(const Json& json, const TermDefinition& term, const Place& place,
                               Terms* out) {
    const bool is_list = (term.containers & kList) != 0;
    if (term.type == "@json") {
      if (is_list) return Chain(json, {JsonLiteral(json)}, *place.graph, out);
      out->push_back(JsonLiteral(json));
    } else if (json.kind == Json::kObject && (term.containers & kLanguage) != 0) {
      for (const Json& entry : json.items) RETURN_IF_ERROR(LanguageEntry(entry, place, out));
    } else if (json.kind == Json::kObject && (term.containers & (kIndex | kId | kType)) != 0) {
      for (const Json& entry : json.items) RETURN_IF_ERROR(MapEntry(entry, term, place, out));
    } else if ((term.containers & (kGraph | kIndex | kId)) == kGraph) {
      for (const Json& item : AsArray(json)) RETURN_IF_ERROR(InOwnGraph(item, place, out));
    } else if (is_list && json.kind != Json::kNull && !Has(json, *place.context, "@list")) {
      return List(json, place, out);
    } else {
      return Values(json, place, out);
    }
    return absl::OkStatus();
  }

  absl::Status LanguageEntry(const Json& entry, const Place& place, Terms* out) const {
    const bool none = place.context->Expand(entry.key, /*vocab=*/true) == "@none";
    for (const Json& item : AsArray(entry)) {
      if (item.kind == Json::kNull) continue;
      if (item.kind != Json::kString) return NeedsString(entry);
      out->push_back(CheckedTerm::Tagged(
          item.text, none ? "" : entry.key,
          place.TermIn(*place.context).direction.value_or(place.context->direction)));
    }
    return absl::OkStatus();
  }

  // One key of an index, id or type map.
  absl::Status MapEntry(const Json& entry, const TermDefinition& term, Place place, Terms* out) {
    const ContextPtr outer = place.context;
    const bool none = outer->Expand(entry.key, /*vocab=*/true) == "@none";
    const bool by_type = (term.containers & kType) != 0;
    place.from_map = true;
    if ((term.containers & kIndex) == 0 && outer->previous) place.context = outer->previous;
    if (const TermDefinition* type = place.context->Find(entry.key);
        by_type && type && type->context) {
      ASSIGN_OR_RETURN(place.context, Apply(source_, place.context, *type->context, Scope::kType));
    }
    const CheckedTerm key = Reference(*outer, entry.key, by_type);
    if ((term.containers & kId) != 0 && !none) place.id = &key;
    const size_t first = out->size();
    for (const Json& item : AsArray(entry)) {
      const bool wrap = (term.containers & kGraph) != 0 && !Has(item, *place.context, "@graph");
      RETURN_IF_ERROR(wrap ? InOwnGraph(item, place, out) : Values(item, place, out));
    }
    if (none || (!by_type && term.index.empty())) return absl::OkStatus();
    const CheckedTerm predicate = by_type ? CheckedTerm::Known(vocabulary::kRdfType)
                                          : Predicate(outer->Expand(term.index, true).value_or(""));
    const CheckedTerm value = by_type
                                  ? key
                                  : Scalar(*outer, Place{.property = &term.index}.TermIn(*outer),
                                           {.kind = Json::kString, .text = entry.key});
    for (size_t i = first; i < out->size(); ++i) {
      RETURN_IF_ERROR(Emit(entry, (*out)[i], predicate, value, *place.graph));
    }
    return absl::OkStatus();
  }

  absl::Status InOwnGraph(const Json& item, Place place, Terms* out) {
    CheckedTerm graph = NewNode(place);
    place.graph = &graph;
    place.id = nullptr;
    Terms content;
    RETURN_IF_ERROR(Values(item, place, &content));
    if (!content.empty()) out->push_back(std::move(graph));
    return absl::OkStatus();
  }

  static bool Has(const Json& json, const Context& context, std::string_view keyword) {
    if (json.kind != Json::kObject) return false;
    for (const Json& member : json.items) {
      if (context.Expand(member.key, /*vocab=*/true) == keyword) return true;
    }
    return false;
  }

  CheckedTerm NewNode(const Place& place) {
    return place.id != nullptr ? *place.id : CheckedTerm::Fresh(&blanks_);
  }

  absl::Status NeedsString(const Json& member) const {
    return source_.Error(member, absl::StrCat("expected a string as ", Quote(member.key)));
  }

  absl::Status Emit(const Json& at, const CheckedTerm& subject, const CheckedTerm& predicate,
                    const CheckedTerm& object, const CheckedTerm& graph) {
    if (embedded_ != nullptr) {
      embedded_->push_back(CheckedTerm::Triple(subject, predicate, object));
      return absl::OkStatus();
    }
    any_statement_ = true;
    const auto error = [&](std::string_view cause) { return source_.Error(at, cause); };
    if (subject.term.kind == TermKind::kLiteral) {
      return to_.Reject([&] { return error("a literal cannot be the subject of a statement"); });
    }
    return Deliver(to_, subject, predicate, object, graph, error);
  }

  const Source& source_;
  const Destination& to_;
  const Json* root_ = nullptr;
  const Json* unmapped_ = nullptr;
  Terms* embedded_ = nullptr;  // Takes the triples of an embedded node, while one is read.
  bool any_statement_ = false;
  uint64_t blanks_ = 0;
};

}  // namespace
}  // namespace json_ld

absl::Status ReadJsonLd(TextStream stream, const Destination& to) {
  ASSIGN_OR_RETURN(std::string text, stream.ReadAll());
  if (!to.document.path.empty()) {
    RETURN_IF_ERROR(InlineContextFiles(to.document.name, to.document.path, &text).status());
  }
  ASSIGN_OR_RETURN(const Json root, ParseJson(to.document.name, text));
  const json_ld::Source source{to.document, text};
  return json_ld::Reader(source, to).Read(root);
}

}  // namespace etesian::read
