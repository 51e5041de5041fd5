#include "rdf/read/checked_term.h"

#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
#include "rdf/language.h"
#include "rdf/triple_term.h"
#include "runtime/memory/pool.h"

namespace etesian::read {

CheckedTerm CheckedTerm::Iri(std::string_view base, std::string_view reference) {
  std::optional<std::string> iri = AbsoluteIri(base, reference);
  if (!iri) return {.fault = NoBaseFor(reference)};
  if (!IsWritableIri(*iri)) {
    return {.fault = absl::StrCat("an IRI cannot hold a space, '<' or '>'; percent-encode it: ",
                                  Quote(*iri))};
  }
  CheckedTerm result = Known("");
  result.term.text = *std::move(iri);
  return result;
}

CheckedTerm CheckedTerm::Typed(std::string_view text, const CheckedTerm& datatype) {
  if (datatype.term.kind == TermKind::kBlank) return {.fault = "a datatype must be an IRI"};
  return {Term(TermView::Typed(text, datatype.term.text)), datatype.fault};
}

CheckedTerm CheckedTerm::Tagged(std::string_view text, std::string_view language,
                                std::string_view direction) {
  if (language.empty()) return {Term(TermView::String(text))};
  if (!IsLanguageTag(language))
    return {.fault = absl::StrCat("invalid language tag ", Quote(language))};
  if (!direction.empty() && !IsDirection(direction))
    return {.fault = absl::StrCat("a base direction is ltr or rtl, not ", Quote(direction))};
  return {Term(TermView::Tagged(text, LanguageOf(language, direction)))};
}

CheckedTerm CheckedTerm::Triple(const CheckedTerm& subject, const CheckedTerm& predicate,
                                const CheckedTerm& object) {
  for (const CheckedTerm* part : {&subject, &predicate, &object}) {
    if (!part->fault.empty()) return {.fault = part->fault};
  }
  const TripleParts parts = {subject.term.view(), predicate.term.view(), object.term.view()};
  if (const char* fault = FaultOfTriple(parts)) return {.fault = fault};
  return {MakeTripleTerm(parts)};
}

CheckedTerm CheckedTerm::Labelled(std::string_view label) {
  return {Term(TermView::Blank(std::string("w").append(label)))};
}

CheckedTerm CheckedTerm::Fresh(uint64_t* counter) {
  return {Term(TermView::Blank(absl::StrCat("g", ++*counter)))};
}

absl::Status Deliver(const Destination& to, const CheckedTerm& subject,
                     const CheckedTerm& predicate, const CheckedTerm& object,
                     const CheckedTerm& graph,
                     absl::FunctionRef<absl::Status(std::string_view)> error) {
  if (OutOfMemory()) return CheckMemory();
  for (const CheckedTerm* each : {&subject, &predicate, &object, &graph}) {
    if (!each->fault.empty()) return to.Reject([&] { return error(each->fault); });
  }
  if (subject.term.kind == TermKind::kTriple || graph.term.kind == TermKind::kTriple) {
    return to.Reject([&] {
      return error(
          "in RDF 1.2, unlike RDF-star, a triple term can only be an object; describe a node that "
          "rdf:reifies it");
    });
  }
  to.sink.Add({subject.term.view(), predicate.term.view(), object.term.view(), graph.term.view()});
  return absl::OkStatus();
}

}  // namespace etesian::read
