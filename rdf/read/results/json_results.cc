#include <utility>

#include "rdf/read/bytes/text_chunk.h"
#include "rdf/read/json/json.h"
#include "rdf/read/results/solutions_builder.h"
#include "runtime/status_macros.h"

namespace etesian::read {
namespace {

const Json* Member(const Json* object, std::string_view key, Json::Kind kind) {
  const Json* member = object != nullptr ? object->Find(key) : nullptr;
  return member != nullptr && member->kind == kind ? member : nullptr;
}

CheckedTerm TermOfJson(const Json* object) {
  const auto text = [object](std::string_view key) {
    const Json* member = Member(object, key, Json::kString);
    return member != nullptr ? std::string_view(member->text) : std::string_view();
  };
  const TermKind kind = TermKindNamed(text("type"));
  if (kind == TermKind::kNone)
    return {.fault = R"(expected a "type" of "uri", "literal", "bnode" or "triple")"};
  if (kind == TermKind::kTriple) {
    const auto part = [value = Member(object, "value", Json::kObject)](std::string_view name) {
      return TermOfJson(Member(value, name, Json::kObject));
    };
    return CheckedTerm::Triple(part("subject"), part("predicate"), part("object"));
  }
  if (Member(object, "value", Json::kString) == nullptr)
    return {.fault = R"(expected a string as "value")"};
  return ResultTerm({kind, text("value"), text("datatype"), text("xml:lang")}, text("its:dir"));
}

SolutionsBuilder::Cause AddBinding(const Json& binding, SolutionsBuilder& builder) {
  const CheckedTerm checked = TermOfJson(&binding);
  return checked.fault.empty() ? builder.Bind(binding.key, checked.term.view()) : checked.fault;
}

}  // namespace

absl::StatusOr<Solutions> ReadJsonResults(std::string_view text) {
  ASSIGN_OR_RETURN(const Json root, ParseJson(kResultsName, text));
  const auto error = [text](const Json& at, std::string_view cause) {
    return ErrorInText(kResultsName, text, at.offset, cause);
  };
  if (const Json* boolean = Member(&root, "boolean", Json::kBoolean)) {
    return Solutions{.boolean = boolean->text == "true"};
  }
  const Json* variables = Member(root.Find("head"), "vars", Json::kArray);
  const Json* rows = Member(root.Find("results"), "bindings", Json::kArray);
  if (variables == nullptr || rows == nullptr) {
    return error(root,
                 R"(expected "boolean", or "head" with "vars" and "results" with "bindings")");
  }
  SolutionsBuilder builder;
  for (const Json& variable : variables->items) {
    if (variable.kind != Json::kString) return error(variable, "expected the name of a variable");
    if (const auto cause = builder.AddVariable(variable.text)) return error(variable, *cause);
  }
  for (const Json& row : rows->items) {
    if (row.kind != Json::kObject) return error(row, "expected an object of bindings");
    if (const auto cause = builder.AddRow()) return error(row, *cause);
    for (const Json& binding : row.items) {
      if (const auto cause = AddBinding(binding, builder)) return error(binding, *cause);
    }
  }
  return std::move(builder.solutions());
}

}  // namespace etesian::read
