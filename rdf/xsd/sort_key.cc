#include "rdf/xsd/sort_key.h"

#include "absl/strings/ascii.h"
#include "rdf/triple_term.h"
#include "rdf/xsd/datatype.h"
#include "rdf/xsd/key_bytes.h"

namespace etesian {
namespace {

// The first byte of a key. SPARQL leaves the order among the kinds of literal open.
enum class Rank : char {
  kUnbound,
  kBlank,
  kIri,
  kBoolean,
  kNumber,
  kDateTime,
  kDate,
  kTime,
  kString,
  kOtherLiteral,
  kTriple,
};

void AppendRank(Rank rank, std::string* key) { key->push_back(static_cast<char>(rank)); }

void AppendLiteralKey(const TermView& term, std::string* key) {
  const xsd::Value value = xsd::ValueOf(term);
  if (const auto* boolean = std::get_if<bool>(&value)) {
    AppendRank(Rank::kBoolean, key);
    key->push_back(*boolean ? 1 : 0);
  } else if (const auto* number = std::get_if<xsd::Number>(&value)) {
    AppendRank(Rank::kNumber, key);
    number->AppendSortKey(key);
  } else if (const auto* time = std::get_if<xsd::DateTime>(&value)) {
    AppendRank(!time->has_time()  ? Rank::kDate
               : time->has_date() ? Rank::kDateTime
                                  : Rank::kTime,
               key);
    xsd::AppendIntegerKey(time->Instant(), key);
    xsd::AppendTextKey(time->fraction, key);
  } else if (term.datatype.empty()) {
    AppendRank(Rank::kString, key);
    xsd::AppendTextKey(term.text, key);
    for (const char c : term.language) key->push_back(absl::ascii_tolower(c));
    key->push_back('\0');
  } else {
    AppendRank(Rank::kOtherLiteral, key);
    xsd::AppendTextKey(term.datatype, key);
    xsd::AppendTextKey(term.text, key);
  }
}

}  // namespace

void AppendSortKey(const TermView& term, std::string* key) {
  if (term.kind == TermKind::kLiteral) {
    AppendLiteralKey(term, key);
  } else if (term.kind == TermKind::kTriple) {
    AppendRank(Rank::kTriple, key);
    for (const TermView& part : PartsOf(term)) AppendSortKey(part, key);
  } else if (term.kind == TermKind::kNone) {
    AppendRank(Rank::kUnbound, key);
  } else {
    AppendRank(term.kind == TermKind::kBlank ? Rank::kBlank : Rank::kIri, key);
    xsd::AppendTextKey(term.text, key);
  }
}

}  // namespace etesian
