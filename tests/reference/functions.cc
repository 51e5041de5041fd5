#include "tests/reference/functions.h"

#include <algorithm>
#include <optional>
#include <string>

#include "absl/status/status.h"
#include "rdf/iri.h"
#include "rdf/vocabulary.h"
#include "re2/re2.h"
#include "tests/reference/comparison.h"
#include "tests/reference/dates.h"
#include "tests/reference/literals.h"
#include "tests/reference/numbers.h"

namespace etesian::reference {
namespace {

Term BooleanOrError(std::optional<bool> value) {
  return value.has_value() ? BooleanLiteral(*value) : Term();
}

std::string Direction(const Term& term) {
  const size_t dashes = term.language.find("--");
  return IsString(term) && dashes != std::string::npos ? term.language.substr(dashes + 2) : "";
}

Term DatatypeOf(const Term& term) {
  if (term.kind != TermKind::kLiteral) return {};
  if (!IsString(term)) return Term(TermView::Iri(term.datatype));
  if (!Direction(term).empty()) return Term(TermView::Iri(vocabulary::kRdfDirLangString));
  return Term(
      TermView::Iri(term.language.empty() ? vocabulary::kXsdString : vocabulary::kRdfLangString));
}

Term MakeIri(const Term& term, const Term& base) {
  static const RE2 forbidden(R"([\x00-\x20<>"{}|^`\\])");
  if (term.kind == TermKind::kIri) return term;
  if (!IsPlainString(term) || RE2::PartialMatch(term.text, forbidden)) return {};
  if (HasScheme(term.text)) return Term(TermView::Iri(term.text));
  return IsError(base) ? Term() : Term(TermView::Iri(ResolveIri(base.text, term.text)));
}

Term MakeTyped(const Term& text, const Term& datatype) {
  const bool valid = IsPlainString(text) && datatype.kind == TermKind::kIri &&
                     datatype.text != vocabulary::kRdfLangString &&
                     datatype.text != vocabulary::kRdfDirLangString;
  return valid ? Term(TermView::Typed(text.text, datatype.text)) : Term();
}

Term MakeTagged(const Term& text, const Term& tag) {
  static const RE2 language("[a-zA-Z]+(-[a-zA-Z0-9]+)*");
  const bool valid =
      IsPlainString(text) && IsPlainString(tag) && RE2::FullMatch(tag.text, language);
  return valid ? StringLiteral(text.text, tag.text) : Term();
}

Term MakeDirected(const Term& text, const Term& tag, const Term& direction) {
  const bool valid = !IsError(MakeTagged(text, tag)) &&
                     (direction == StringLiteral("ltr") || direction == StringLiteral("rtl"));
  return valid ? StringLiteral(text.text, tag.text + "--" + direction.text) : Term();
}

Term MakeTriple(const Term& subject, const Term& predicate, const Term& object) {
  const bool valid = (subject.kind == TermKind::kIri || subject.kind == TermKind::kBlank) &&
                     predicate.kind == TermKind::kIri;
  return valid ? MakeTripleTerm({subject.view(), predicate.view(), object.view()}) : Term();
}

}  // namespace

absl::StatusOr<Term> CallFunction(const sparql::Expression& call, const std::vector<Term>& args) {
  using enum sparql::Function;
  if (call.function == kNamed && (!IsCast(call.term.text) || args.size() != 1)) {
    return absl::UnimplementedError("the reference lacks the function <" + call.term.text + ">");
  }
  if (call.function == kTermOfTripleSet) {
    return absl::UnimplementedError("the reference lacks the functions of compiled scripts");
  }
  if (std::ranges::any_of(args, IsError)) return Term();
  switch (call.function) {
    case kNot: {
      const std::optional<bool> truth = EffectiveBooleanValue(args[0]);
      return truth.has_value() ? BooleanLiteral(!*truth) : Term();
    }
    case kEqual:
    case kNotEqual:
    case kLess:
    case kLessOrEqual:
    case kGreater:
    case kGreaterOrEqual:
      return BooleanOrError(Compare(call.function, args[0], args[1]));
    case kAdd:
    case kSubtract:
    case kMultiply:
    case kDivide:
      return Arithmetic(call.function, args[0], args[1]);
    case kUnaryPlus:
    case kUnaryMinus:
    case kAbs:
    case kRound:
    case kCeil:
    case kFloor:
      return Arithmetic(call.function, args[0]);
    case kSameTerm:
      return BooleanLiteral(args[0] == args[1]);
    case kIsIri:
      return BooleanLiteral(args[0].kind == TermKind::kIri);
    case kIsBlank:
      return BooleanLiteral(args[0].kind == TermKind::kBlank);
    case kIsLiteral:
      return BooleanLiteral(args[0].kind == TermKind::kLiteral);
    case kIsNumeric:
      return BooleanLiteral(IsNumber(args[0]));
    case kStr:
      return HasNoText(args[0]) ? Term() : StringLiteral(args[0].text);
    case kLang:
      if (args[0].kind != TermKind::kLiteral) return Term();
      return StringLiteral(args[0].language.substr(0, args[0].language.find("--")));
    case kLangDir:
      return args[0].kind == TermKind::kLiteral ? StringLiteral(Direction(args[0])) : Term();
    case kHasLang:
      return BooleanLiteral(IsString(args[0]) && !args[0].language.empty());
    case kHasLangDir:
      return BooleanLiteral(!Direction(args[0]).empty());
    case kStrLangDir:
      return MakeDirected(args[0], args[1], args[2]);
    case kTriple:
      return MakeTriple(args[0], args[1], args[2]);
    case kIsTriple:
      return BooleanLiteral(args[0].kind == TermKind::kTriple);
    case kSubject:
      return PartOf(args[0], 0);
    case kPredicate:
      return PartOf(args[0], 1);
    case kObject:
      return PartOf(args[0], 2);
    case kDatatype:
      return DatatypeOf(args[0]);
    case kIri:
      return MakeIri(args[0], call.term);
    case kStrDt:
      return MakeTyped(args[0], args[1]);
    case kStrLang:
      return MakeTagged(args[0], args[1]);
    case kYear:
    case kMonth:
    case kDay:
    case kHours:
    case kMinutes:
    case kSeconds:
    case kTimezone:
    case kTz:
      return MomentPart(call.function, args[0]);
    case kNamed:
      return Cast(args[0], call.term.text);
    default:
      return CallStringFunction(call.function, args);
  }
}

}  // namespace etesian::reference
