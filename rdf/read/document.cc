#include "rdf/read/document.h"

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "rdf/iri.h"

namespace etesian::read {

absl::Status Destination::Reject(absl::FunctionRef<absl::Status()> error) const {
  if (!document.lenient) return error();
  if (skipped != nullptr) {
    ++skipped->count;
    if (skipped->examples.size() < SkippedStatements::kMaxExamples) {
      skipped->examples.emplace_back(error().message());
    }
  }
  return absl::OkStatus();
}

std::optional<std::string> AbsoluteIri(std::string_view base, std::string_view reference) {
  if (base.empty() && !HasScheme(reference)) return std::nullopt;
  return ResolveIri(base, reference);
}

std::string NoBaseFor(std::string_view reference) {
  return absl::StrCat("the IRI ", Quote(reference), " is relative, and there is no base IRI");
}

bool IsLanguageTag(std::string_view tag) {
  bool first_subtag = true;
  char previous = '-';
  for (const char c : tag) {
    if (c == '-' ? previous == '-'
                 : !(first_subtag ? absl::ascii_isalpha : absl::ascii_isalnum)(c)) {
      return false;
    }
    first_subtag &= c != '-';
    previous = c;
  }
  return previous != '-';
}

bool IsWritableIri(std::string_view iri) {
  bool writable = true;
  for (const char c : iri) writable &= c != ' ' && c != '<' && c != '>' && c != '\0';
  return writable;
}

}  // namespace etesian::read
