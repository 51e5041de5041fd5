// The constructor functions of section 17.5.

#include "exec/expression/functions/builtin.h"
#include "rdf/vocabulary.h"

namespace etesian::expression {
namespace {

using Family = xsd::Datatype::Family;

Value ToString(const Call& call) {
  const Value& value = call[0];
  if (value.term.kind == TermKind::kBlank || value.triple()) return Value::Error();
  if (value.simple()) return value;
  if (value.boolean() != nullptr) return Value::String(*value.boolean() ? "true" : "false");
  std::string& text = call.Buffer();
  if (value.number() != nullptr) {
    value.number()->AppendPlain(&text);
  } else if (value.time() != nullptr) {
    value.time()->AppendCanonical(&text);
  } else {
    return Value::String(value.term.text);
  }
  return Value::String(call.CopyToArena(text));
}

std::string_view Trimmed(std::string_view text) {
  constexpr std::string_view kWhitespace = " \t\n\r";
  const size_t first = text.find_first_not_of(kWhitespace);
  if (first == std::string_view::npos) return {};
  return text.substr(first, text.find_last_not_of(kWhitespace) + 1 - first);
}

Value ToBoolean(const xsd::Value& source) {
  if (const auto* boolean = std::get_if<bool>(&source)) return Value::Boolean(*boolean);
  const auto* number = std::get_if<xsd::Number>(&source);
  return number != nullptr ? Value::Boolean(!number->IsZeroOrNaN()) : Value::Error();
}

Value ToNumber(const Call& call, const xsd::Value& source, const xsd::Datatype& target) {
  std::optional<xsd::Number> number;
  if (const auto* boolean = std::get_if<bool>(&source)) {
    number = xsd::Number::Integer(*boolean ? 1 : 0).CastTo(target.number_type);
  } else if (const auto* given = std::get_if<xsd::Number>(&source)) {
    number = given->CastTo(target.number_type);
  }
  if (!number || !target.Admits(*number)) return Value::Error();
  if (!target.min && !target.max) return Value::Number(number);
  return {TermView::Typed({}, call.term().text), kUndecided, *number};
}

Value ToTime(const Call& call, const xsd::Value& source, const xsd::Datatype& target) {
  const auto* given = std::get_if<xsd::DateTime>(&source);
  if (given == nullptr || (target.needs_zone && !given->zone)) return Value::Error();
  using Type = xsd::DateTime::Type;
  xsd::DateTime time = *given;
  time.type = target.family == Family::kDate   ? Type::kDate
              : target.family == Family::kTime ? Type::kTime
                                               : Type::kDateTime;
  if (time.has_date() ? !given->has_date() : !given->has_time()) return Value::Error();
  if (!time.has_date()) {
    time.year = xsd::DateTime().year;
    time.month = time.day = 1;
  }
  if (!time.has_time()) {
    time.hour = time.minute = time.second = 0;
    time.fraction = {};
  }
  std::string& text = call.Buffer();
  time.AppendCanonical(&text);
  return {TermView::Typed(call.CopyToArena(text), call.term().text), kUndecided, time};
}

Value Cast(const Call& call) {
  const xsd::Datatype* target = xsd::Datatype::Find(call.term().text);
  if (target == nullptr) return ToString(call);
  const xsd::Value source =
      call[0].simple() ? target->Parse(Trimmed(call[0].term.text)) : call[0].typed;
  if (target->family == Family::kBoolean) return ToBoolean(source);
  if (target->family == Family::kNumber) return ToNumber(call, source, *target);
  return ToTime(call, source, *target);
}

constexpr Builtin kCasts[] = {{sparql::Function::kNamed, "a cast", 1, 1, Cast}};

}  // namespace

std::span<const Builtin> Casts() { return kCasts; }

bool IsCast(std::string_view iri) {
  return iri == vocabulary::kXsdString || xsd::Datatype::Find(iri) != nullptr;
}

}  // namespace etesian::expression
