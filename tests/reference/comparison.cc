#include "tests/reference/comparison.h"

#include <cstdint>
#include <tuple>

#include "absl/strings/ascii.h"
#include "tests/reference/dates.h"
#include "tests/reference/literals.h"
#include "tests/reference/numbers.h"

namespace etesian::reference {
namespace {

// In the order of ORDER BY. kOther has the invalid literals, and those of unknown datatypes.
enum class Category : uint8_t {
  kUnbound,
  kBlank,
  kIri,
  kBoolean,
  kNumber,
  kDateTime,
  kDate,
  kTime,
  kString,
  kOther,
  kTriple,
};

Category CategoryOf(const Term& term) {
  if (IsError(term)) return Category::kUnbound;
  if (term.kind == TermKind::kBlank) return Category::kBlank;
  if (term.kind == TermKind::kIri) return Category::kIri;
  if (term.kind == TermKind::kTriple) return Category::kTriple;
  if (IsString(term)) return Category::kString;
  if (IsNumber(term)) return Category::kNumber;
  if (ReadBoolean(term).has_value()) return Category::kBoolean;
  const std::optional<Moment> moment = ReadMoment(term);
  if (!moment) return Category::kOther;
  if (!moment->has_date) return Category::kTime;
  return moment->has_time ? Category::kDateTime : Category::kDate;
}

bool IsUntaggedLiteral(const Term& term) {
  return term.kind == TermKind::kLiteral && term.language.empty();
}

// How the values of two terms compare, if the operator table of section 17.3 has a row for them.
std::optional<std::partial_ordering> CompareValues(const Term& left, const Term& right) {
  const Category category = CategoryOf(left);
  if (!IsUntaggedLiteral(left) || !IsUntaggedLiteral(right) || category != CategoryOf(right) ||
      category == Category::kOther) {
    return std::nullopt;
  }
  if (category == Category::kNumber) return CompareNumbers(left, right);
  if (category == Category::kDate && !AreComparable(*ReadMoment(left), *ReadMoment(right))) {
    return std::nullopt;
  }
  return OrderTerms(left, right);
}

std::optional<bool> Equal(const Term& left, const Term& right) {
  if (IsError(left) || IsError(right)) return std::nullopt;
  if (left.kind == TermKind::kTriple && right.kind == TermKind::kTriple) {
    if (PartOf(left, 0) != PartOf(right, 0) || PartOf(left, 1) != PartOf(right, 1)) return false;
    return Equal(PartOf(left, 2), PartOf(right, 2));
  }
  if (!IsUntaggedLiteral(left) || !IsUntaggedLiteral(right)) return left == right;
  if (CategoryOf(left) == Category::kOther || CategoryOf(right) == Category::kOther) {
    return left == right ? std::optional(true) : std::nullopt;
  }
  if (CategoryOf(left) != CategoryOf(right)) return false;
  const auto order = CompareValues(left, right);
  return order ? std::optional(std::is_eq(*order)) : std::nullopt;
}

}  // namespace

std::optional<bool> ReadBoolean(const Term& term) {
  if (XsdName(term.datatype) != "boolean") return std::nullopt;
  if (term.text == "true" || term.text == "1") return true;
  if (term.text == "false" || term.text == "0") return false;
  return std::nullopt;
}

std::optional<bool> EffectiveBooleanValue(const Term& term) {
  if (IsString(term)) return !term.text.empty();
  if (XsdName(term.datatype) == "boolean") return ReadBoolean(term).value_or(false);
  if (IsNumericType(XsdName(term.datatype))) return IsNumber(term) && !IsZeroOrNan(term);
  return std::nullopt;
}

std::optional<bool> Compare(sparql::Function function, const Term& left, const Term& right) {
  using enum sparql::Function;
  if (function == kEqual || function == kNotEqual) {
    const std::optional<bool> equal = Equal(left, right);
    return equal.has_value() ? std::optional(*equal == (function == kEqual)) : std::nullopt;
  }
  const auto order = CompareValues(left, right);
  if (!order) return std::nullopt;
  if (function == kLess) return std::is_lt(*order);
  if (function == kLessOrEqual) return std::is_lteq(*order);
  return function == kGreater ? std::is_gt(*order) : std::is_gteq(*order);
}

// Strings in UTF-8 compare byte by byte as their code points do.
std::weak_ordering OrderTerms(const Term& left, const Term& right) {
  const Category category = CategoryOf(left);
  if (category != CategoryOf(right)) return category <=> CategoryOf(right);
  switch (category) {
    case Category::kUnbound:
    case Category::kBlank:
      return std::weak_ordering::equivalent;
    case Category::kBoolean:
      return *ReadBoolean(left) <=> *ReadBoolean(right);
    case Category::kNumber:
      return OrderNumbers(left, right);
    case Category::kDateTime:
    case Category::kDate:
    case Category::kTime:
      return OrderMoments(*ReadMoment(left), *ReadMoment(right));
    case Category::kTriple:
      for (const size_t position : {0, 1}) {
        const std::weak_ordering order =
            OrderTerms(PartOf(left, position), PartOf(right, position));
        if (std::is_neq(order)) return order;
      }
      return OrderTerms(PartOf(left, 2), PartOf(right, 2));
    default:
      return std::tuple(left.datatype, left.text, absl::AsciiStrToLower(left.language)) <=>
             std::tuple(right.datatype, right.text, absl::AsciiStrToLower(right.language));
  }
}

}  // namespace etesian::reference
