#include "rdf/xsd/sort_key.h"

#include "absl/strings/ascii.h"
#include "rdf/text_search.h"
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

std::optional<char> RankOfText(const TermView& term) {
  if (term.kind == TermKind::kIri) return static_cast<char>(Rank::kIri);
  if (term.kind != TermKind::kLiteral || !term.datatype.empty()) return std::nullopt;
  return static_cast<char>(Rank::kString);
}

std::optional<std::strong_ordering> QuickOrder(const TermView& term, std::string_view key) {
  const std::optional<char> rank = RankOfText(term);
  if (!rank) return std::nullopt;
  if (*rank != key[0]) return *rank <=> key[0];
  const size_t same = CommonPrefix(term.text, key.substr(1));
  // The key spells the bytes 0 and 1 in another way.
  if (same == term.text.size() || same + 1 == key.size() ||
      FindSpecial(key.substr(1, same + 1), [](auto c) { return c <= 1; }) <= same)
    return std::nullopt;
  return static_cast<uint8_t>(term.text[same]) <=> static_cast<uint8_t>(key[same + 1]);
}

}  // namespace etesian
