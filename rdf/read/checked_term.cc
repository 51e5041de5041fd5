#include "rdf/read/checked_term.h"

#include <optional>
#include <utility>

#include "absl/strings/str_cat.h"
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

CheckedTerm CheckedTerm::Tagged(std::string_view text, std::string_view language) {
  if (language.empty() || IsLanguageTag(language)) return {Term(TermView::Tagged(text, language))};
  return {.fault = absl::StrCat("invalid language tag ", Quote(language))};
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
  to.sink.Add({subject.term.view(), predicate.term.view(), object.term.view(), graph.term.view()});
  return absl::OkStatus();
}

}  // namespace etesian::read
