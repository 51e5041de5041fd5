#pragma once

#include <cstdint>
#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "rdf/read/document.h"
#include "rdf/term.h"

namespace etesian::read {

// A term of RDF/XML or JSON-LD, or the reason that the text is none. A bad term spoils only the
// statements that use it.
struct CheckedTerm {
  Term term;
  std::string fault;

  static CheckedTerm Known(std::string_view iri) { return {Term(TermView::Iri(iri))}; }
  static CheckedTerm Iri(std::string_view base, std::string_view reference);
  static CheckedTerm Typed(std::string_view text, const CheckedTerm& datatype);
  // Either may be empty, and a direction without a language is dropped.
  static CheckedTerm Tagged(std::string_view text, std::string_view language,
                            std::string_view direction = {});
  static CheckedTerm Triple(const CheckedTerm& subject, const CheckedTerm& predicate,
                            const CheckedTerm& object);

  // A label from the document and a counted one never clash.
  static CheckedTerm Labelled(std::string_view label);
  static CheckedTerm Fresh(uint64_t* counter);
};

// Sends a statement to the sink, or rejects it with `error` of its first fault.
absl::Status Deliver(const Destination& to, const CheckedTerm& subject,
                     const CheckedTerm& predicate, const CheckedTerm& object,
                     const CheckedTerm& graph,
                     absl::FunctionRef<absl::Status(std::string_view)> error);

}  // namespace etesian::read
