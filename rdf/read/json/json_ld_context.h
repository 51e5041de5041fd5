#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "absl/container/node_hash_map.h"
#include "absl/status/statusor.h"
#include "rdf/read/document.h"
#include "rdf/read/json/json.h"

// The context algorithms of "JSON-LD 1.1 Processing Algorithms and API", sections 4.1, 4.2 and 5.2.
namespace etesian::read::json_ld {

// The document being read.
struct Source {
  const Document& document;
  std::string_view text;
  mutable TextPlace place;

  absl::Status Error(const Json& at, std::string_view cause) const {
    return place.Error(document.name, text, at.offset, cause);
  }
};

enum Container : uint8_t {
  kList = 1,
  kSet = 2,
  kIndex = 4,
  kLanguage = 8,
  kId = 16,
  kType = 32,
  kGraph = 64,
};

struct TermDefinition {
  std::optional<std::string> iri;  // An IRI, a blank node or a keyword. None if mapped to null.
  std::string type;
  std::optional<std::string> language;   // Empty for an explicit null.
  std::optional<std::string> direction;  // Likewise.
  std::string index;
  const Json* context = nullptr;  // Scoped to this property or type.
  uint8_t containers = 0;
  bool reverse = false;
  bool prefix = false;
  bool is_protected = false;
};

struct Context;
using ContextPtr = std::shared_ptr<const Context>;

// An active context. It holds only the terms that it changes, so that a scoped context is cheap.
struct Context {
  ContextPtr inherited;
  absl::node_hash_map<std::string, std::optional<TermDefinition>> terms;  // None if undefined here.
  std::string base;
  std::optional<std::string> vocabulary;
  std::string language;
  std::string direction;
  ContextPtr previous;  // What a nested node returns to, if this one does not propagate.
  size_t protected_terms = 0;

  const TermDefinition* Find(std::string_view term) const;

  // Expands terms (if `vocab`) and compact IRIs, and leaves the base to the caller. None if `value`
  // is mapped to null or only looks like a keyword.
  std::optional<std::string> Expand(std::string_view value, bool vocab) const;
};

enum class Scope : uint8_t {
  kEmbedded,
  kProperty,  // May override protected terms.
  kType,      // Does not propagate.
};

// The context that results from applying `local` to `active`.
absl::StatusOr<ContextPtr> Apply(const Source& source, const ContextPtr& active, const Json& local,
                                 Scope scope);

bool IsKeyword(std::string_view text);

// The items of an array, or else the value itself.
inline std::span<const Json> AsArray(const Json& value) {
  return value.kind == Json::kArray ? std::span(value.items) : std::span(&value, 1);
}

}  // namespace etesian::read::json_ld
