#include "rdf/read/document.h"

#include <utility>

#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"
#include "rdf/iri.h"

namespace etesian {
namespace {

constexpr char kSkippablePayload[] = "etesian/skippable";

}  // namespace

bool LenientCouldSkip(const absl::Status& error) {
  return error.GetPayload(kSkippablePayload).has_value();
}

namespace read {

absl::Status Skippable(absl::Status error) {
  error.SetPayload(kSkippablePayload, absl::Cord());
  return error;
}

absl::Status Destination::Reject(absl::FunctionRef<absl::Status()> error) const {
  if (!document.lenient) return Skippable(error());
  if (skipped != nullptr) ++skipped->count;
  const bool is_example =
      skipped != nullptr && skipped->examples.size() < SkippedStatements::kMaxExamples;
  if (!is_example && !document.on_skip) return absl::OkStatus();
  std::string message(error().message());
  if (document.on_skip) document.on_skip(message);
  if (is_example) skipped->examples.push_back(std::move(message));
  return absl::OkStatus();
}

std::optional<std::string> AbsoluteIri(std::string_view base, std::string_view reference) {
  if (base.empty() && !HasScheme(reference)) return std::nullopt;
  return ResolveIri(base, reference);
}

std::string NoBaseFor(std::string_view reference) {
  return absl::StrCat("the IRI ", Quote(reference), " is relative, and there is no base IRI");
}

bool IsWritableIri(std::string_view iri) {
  bool writable = true;
  for (const char c : iri) writable &= c != ' ' && c != '<' && c != '>' && c != '\0';
  return writable;
}

}  // namespace read
}  // namespace etesian
