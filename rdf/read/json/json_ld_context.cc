#include "rdf/read/json/json_ld_context.h"

#include <algorithm>
#include <bit>
#include <tuple>
#include <utility>

#include "absl/container/flat_hash_map.h"
#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "rdf/iri.h"
#include "runtime/status_macros.h"
#include "runtime/text_view.h"

namespace etesian::read::json_ld {
namespace {

constexpr int kMaxDependentTerms = 100;

bool IsAmong(std::string_view text, std::initializer_list<std::string_view> set) {
  return std::find(set.begin(), set.end(), text) != set.end();
}

bool LooksLikeKeyword(std::string_view text) {
  return text.size() > 1 && text[0] == '@' &&
         std::all_of(text.begin() + 1, text.end(), [](char c) { return absl::ascii_isalpha(c); });
}

// Whether a term's definition is ignored, because it maps to what only looks like a keyword.
bool MapsToReservedWord(const Json& definition) {
  const Json* id = definition.kind == Json::kObject ? definition.Find("@id") : &definition;
  if (id == nullptr) id = definition.Find("@reverse");
  return id != nullptr && LooksLikeKeyword(id->text) && !IsKeyword(id->text);
}

bool IsNodeName(std::string_view text) { return HasScheme(text) || text.starts_with("_:"); }

// The prefix of what may be a compact IRI, or nothing.
std::string_view PrefixOf(std::string_view value) {
  const size_t colon = value.find(':', 1);
  if (colon == std::string_view::npos || value.starts_with("_:")) return {};
  return value.substr(colon).starts_with("://") ? "" : value.substr(0, colon);
}

bool SameJson(const Json& a, const Json& b) {
  return a.kind == b.kind && a.key == b.key && a.text == b.text &&
         std::equal(a.items.begin(), a.items.end(), b.items.begin(), b.items.end(), SameJson);
}

bool SameMeaning(const TermDefinition& a, const TermDefinition& b) {
  const auto fields = [](const TermDefinition& d) {
    return std::tie(d.iri, d.type, d.language, d.direction, d.index, d.containers, d.reverse,
                    d.prefix);
  };
  return fields(a) == fields(b) &&
         (a.context != nullptr && b.context != nullptr ? SameJson(*a.context, *b.context)
                                                       : a.context == b.context);
}

absl::Status RefuseRemote(const Source& source, const Json& reference) {
  return source.Error(reference,
                      absl::StrCat("the remote context ", Quote(reference.text),
                                   " is not fetched; put its definitions into the document"));
}

// Applies one context object.
class Definer {
 public:
  Definer(const Source& source, const Json& local, Scope scope, Context& result)
      : source_(source), local_(local), scope_(scope), result_(result) {}

  absl::Status Run() {
    for (const Json& entry : local_.items) {
      if (IsSetting(entry.key)) RETURN_IF_ERROR(Set(entry));
    }
    for (const Json& entry : local_.items) {
      if (!IsSetting(entry.key)) RETURN_IF_ERROR(Define(entry));
    }
    return absl::OkStatus();
  }

 private:
  static bool IsSetting(std::string_view key) {
    return IsAmong(key, {"@base", "@direction", "@import", "@language", "@propagate", "@protected",
                         "@version", "@vocab"});
  }

  absl::Status Invalid(const Json& entry) const {
    return source_.Error(entry, absl::StrCat("invalid ", Quote(entry.key), " in a context"));
  }

  // The keys are sorted, so @base is set before @vocab needs it.
  absl::Status Set(const Json& entry) {
    const std::string& key = entry.key;
    const bool null = entry.kind == Json::kNull;
    if (key == "@version") return entry.text == "1.1" ? absl::OkStatus() : Invalid(entry);
    if (key == "@propagate" || key == "@protected") {
      if (key == "@protected") protect_ = entry.text == "true";
      return entry.kind == Json::kBoolean ? absl::OkStatus() : Invalid(entry);
    }
    if (!null && entry.kind != Json::kString) return Invalid(entry);
    if (key == "@import") return RefuseRemote(source_, entry);
    if (key == "@language") result_.language = entry.text;
    if (key == "@direction") result_.direction = entry.text;
    if (key == "@base") {
      const std::optional<std::string> base = null ? "" : AbsoluteIri(result_.base, entry.text);
      if (!base) return source_.Error(entry, NoBaseFor(entry.text));
      result_.base = *base;
    }
    if (key == "@vocab") {
      std::optional<std::string> iri = null ? std::nullopt : result_.Expand(entry.text, true);
      if (iri && !IsNodeName(*iri)) iri = AbsoluteIri(result_.base, *iri);
      if (!iri && !null) return source_.Error(entry, NoBaseFor(entry.text));
      result_.vocabulary = std::move(iri);
    }
    return absl::OkStatus();
  }

  absl::Status Define(const Json& entry) {
    const std::string& term = entry.key;
    if (const auto [state, is_new] = defined_.emplace(&entry, false); !is_new) {
      if (state->second) return absl::OkStatus();
      return source_.Error(entry, absl::StrCat("the term ", Quote(term), " is defined by itself"));
    }
    if (term.empty() || (IsKeyword(term) && (term != "@type" || entry.kind != Json::kObject))) {
      return Invalid(entry);
    }
    if (++depth_ > kMaxDependentTerms) {
      return source_.Error(entry, absl::StrCat("more than ", kMaxDependentTerms,
                                               " terms are defined by one another"));
    }
    if (!LooksLikeKeyword(term) && !MapsToReservedWord(entry)) RETURN_IF_ERROR(Replace(entry));
    --depth_;
    defined_[&entry] = true;
    return absl::OkStatus();
  }

  absl::Status Replace(const Json& entry) {
    std::optional<TermDefinition> before;
    if (const TermDefinition* found = result_.Find(entry.key)) before = *found;
    result_.terms[entry.key] = std::nullopt;
    ASSIGN_OR_RETURN(TermDefinition definition, Build(entry));
    if (before && before->is_protected) {
      --result_.protected_terms;
      if (scope_ != Scope::kProperty) {
        if (!SameMeaning(*before, definition)) {
          return source_.Error(
              entry, absl::StrCat("the protected term ", Quote(entry.key), " cannot be redefined"));
        }
        definition.is_protected = true;
      }
    }
    result_.protected_terms += definition.is_protected;
    result_.terms[entry.key] = std::move(definition);
    return absl::OkStatus();
  }

  absl::StatusOr<TermDefinition> Build(const Json& entry) {
    TermDefinition definition{.is_protected = protect_};
    const bool simple = entry.kind != Json::kObject;
    const Json* reverse = entry.Find("@reverse");
    if (reverse != nullptr && entry.Find("@id") != nullptr) return Invalid(*reverse);
    definition.reverse = reverse != nullptr;
    const Json* id = simple ? &entry : definition.reverse ? reverse : entry.Find("@id");
    ASSIGN_OR_RETURN(definition.iri, MappingOf(entry, id));
    definition.prefix = simple && definition.iri &&
                        entry.key.find_first_of(":/") == std::string::npos &&
                        (definition.iri->starts_with("_:") ||
                         definition.iri->find_last_of(":/?#[]@") == definition.iri->size() - 1);
    for (const Json& member : entry.items) RETURN_IF_ERROR(AddMember(member, definition));
    if ((definition.containers & kType) != 0) {
      if (definition.type.empty()) definition.type = "@id";
      if (definition.type != "@id" && definition.type != "@vocab") return Invalid(entry);
    }
    if ((definition.reverse && (definition.containers & ~(kSet | kIndex)) != 0) ||
        (!definition.index.empty() && (definition.containers & kIndex) == 0)) {
      return Invalid(entry);
    }
    return definition;
  }

  absl::StatusOr<std::optional<std::string>> MappingOf(const Json& entry, const Json* id) {
    const std::string& term = entry.key;
    if (id != nullptr && id->kind == Json::kNull) return std::nullopt;
    if (id != nullptr && id->kind != Json::kString) return Invalid(*id);
    std::optional<std::string> iri;
    if (id != nullptr && id->text != term) {
      ASSIGN_OR_RETURN(iri, Expand(id->text));
      if (!iri) return std::nullopt;
    } else {
      RETURN_IF_ERROR(Require(PrefixOf(term)));
      const TermDefinition* prefix = result_.Find(PrefixOf(term));
      iri = prefix != nullptr && prefix->iri ? *prefix->iri + term.substr(term.find(':', 1) + 1)
                                             : result_.Expand(term, /*vocab=*/true);
    }
    if (iri && (IsNodeName(*iri) || (IsKeyword(*iri) && iri != "@context"))) return iri;
    return source_.Error(entry, absl::StrCat("the term ", Quote(term), " maps to no absolute IRI"));
  }

  absl::Status AddMember(const Json& member, TermDefinition& definition) {
    const std::string& key = member.key;
    const bool string = member.kind == Json::kString;
    if (key == "@context") {
      definition.context = &member;
    } else if (key == "@container") {
      return SetContainers(member, definition);
    } else if (key == "@type" && string) {
      ASSIGN_OR_RETURN(const std::optional<std::string> type, Expand(member.text));
      if (!type || !(HasScheme(*type) || IsAmong(*type, {"@id", "@vocab", "@json", "@none"}))) {
        return Invalid(member);
      }
      definition.type = *type;
    } else if (key == "@language" && (string || member.kind == Json::kNull)) {
      definition.language = member.text;
    } else if (key == "@direction" && (string || member.kind == Json::kNull)) {
      definition.direction = member.text;
    } else if (key == "@index" && string && !IsKeyword(member.text)) {
      definition.index = member.text;
    } else if ((key == "@protected" || key == "@prefix") && member.kind == Json::kBoolean) {
      (key == "@prefix" ? definition.prefix : definition.is_protected) = member.text == "true";
    } else if (!IsAmong(key, {"@id", "@reverse", "@nest"})) {
      return Invalid(member);
    }
    return absl::OkStatus();
  }

  absl::Status SetContainers(const Json& member, TermDefinition& definition) const {
    static constexpr std::pair<std::string_view, Container> kNames[] = {
        {"@list", kList}, {"@set", kSet},   {"@index", kIndex}, {"@language", kLanguage},
        {"@id", kId},     {"@type", kType}, {"@graph", kGraph}};
    if (member.kind == Json::kNull) return absl::OkStatus();
    for (const Json& item : AsArray(member)) {
      const auto* name = std::find_if(std::begin(kNames), std::end(kNames),
                                      [&](const auto& each) { return item.Is(each.first); });
      if (name == std::end(kNames)) return Invalid(member);
      definition.containers |= name->second;
    }
    const unsigned kinds = definition.containers & ~kSet;
    const bool valid = std::popcount(kinds) <= 1
                           ? definition.containers != (kList | kSet)
                           : kinds == (kGraph | kId) || kinds == (kGraph | kIndex);
    return valid ? absl::OkStatus() : Invalid(member);
  }

  // Defines `term` now if this context object has it.
  absl::Status Require(std::string_view term) {
    const Json* entry = term.empty() || term[0] == '@' ? nullptr : local_.Find(term);
    return entry != nullptr ? Define(*entry) : absl::OkStatus();
  }

  absl::StatusOr<std::optional<std::string>> Expand(std::string_view value) {
    RETURN_IF_ERROR(Require(value));
    RETURN_IF_ERROR(Require(PrefixOf(value)));
    return result_.Expand(value, /*vocab=*/true);
  }

  const Source& source_;
  const Json& local_;
  const Scope scope_;
  Context& result_;
  absl::flat_hash_map<const Json*, bool> defined_;  // False while it is being defined.
  bool protect_ = false;
  int depth_ = 0;
};

}  // namespace

bool IsKeyword(std::string_view text) {
  return text.starts_with('@') &&
         IsAmong(text, {"@base",   "@container", "@context", "@direction", "@graph",     "@id",
                        "@import", "@included",  "@index",   "@json",      "@language",  "@list",
                        "@nest",   "@none",      "@prefix",  "@propagate", "@protected", "@reverse",
                        "@set",    "@type",      "@value",   "@version",   "@vocab"});
}

const TermDefinition* Context::Find(std::string_view term) const {
  for (const Context* context = this; context != nullptr; context = context->inherited.get()) {
    const auto found = context->terms.find(ToAbsl(term));
    if (found != context->terms.end()) return found->second ? &*found->second : nullptr;
  }
  return nullptr;
}

std::optional<std::string> Context::Expand(std::string_view value, bool vocab) const {
  if (LooksLikeKeyword(value)) {
    return IsKeyword(value) ? std::optional<std::string>(value) : std::nullopt;
  }
  if (const TermDefinition* term = vocab ? Find(value) : nullptr) return term->iri;
  const std::string_view prefix = PrefixOf(value);
  if (const TermDefinition* term = Find(prefix); term != nullptr && term->prefix && term->iri) {
    return std::string(*term->iri).append(value.substr(prefix.size() + 1));
  }
  if (vocab && vocabulary && !IsNodeName(value)) return std::string(*vocabulary).append(value);
  return std::string(value);
}

absl::StatusOr<ContextPtr> Apply(const Source& source, const ContextPtr& active, const Json& local,
                                 Scope scope) {
  Context result{active,           {},
                 active->base,     active->vocabulary,
                 active->language, active->direction,
                 active->previous, active->protected_terms};
  const Json* setting = local.Find("@propagate");
  const bool propagate = setting != nullptr ? setting->text == "true" : scope != Scope::kType;
  if (!propagate && result.previous == nullptr) result.previous = active;
  for (const Json& item : AsArray(local)) {
    if (item.kind == Json::kString) return RefuseRemote(source, item);
    if (item.kind == Json::kObject) {
      RETURN_IF_ERROR(Definer(source, item, scope, result).Run());
    } else if (item.kind != Json::kNull) {
      return source.Error(item, "a context must be an object or null");
    } else if (result.protected_terms > 0 && scope != Scope::kProperty) {
      return source.Error(item, "a context with protected terms cannot be cleared");
    } else {
      result = {.base = source.document.base_iri,
                .previous = propagate ? nullptr : result.previous};
    }
  }
  return std::make_shared<const Context>(std::move(result));
}

}  // namespace etesian::read::json_ld
