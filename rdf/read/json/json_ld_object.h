#pragma once

#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "rdf/read/json/json_ld_context.h"

namespace etesian::read::json_ld {

// A JSON object with its contexts applied, its keys expanded and its @nest members lifted: steps 7
// to 14 of the expansion algorithm, without descending into the values.
struct Object {
  struct Member {
    std::string name;  // The expanded key.
    const Json* value;
    ContextPtr context;
  };

  // `property_context` is the scoped context of the property that holds it, or null.
  static absl::StatusOr<Object> Expand(const Source& source, const Json& json, ContextPtr active,
                                       const Json* property_context, bool from_map);

  const Json* Keyword(std::string_view keyword) const;

  // Whether it has no property and no keyword but these.
  bool HasOnly(std::initializer_list<std::string_view> allowed) const;

  ContextPtr context;
  ContextPtr type_context;  // Types are expanded before their own scoped contexts apply.
  std::vector<Member> keywords;
  std::vector<Member> properties;
  const Json* unmapped = nullptr;  // A member that JSON-LD ignores, because its key is no IRI.
};

}  // namespace etesian::read::json_ld
