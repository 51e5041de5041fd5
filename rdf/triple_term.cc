#include "rdf/triple_term.h"

#include <algorithm>
#include <charconv>

namespace etesian {
namespace {

// What precedes a subject or an object.
enum Letter : char {
  kIriLetter = 'i',
  kBlankLetter = 'b',
  kStringLetter = 's',
  kTypedLetter = 'd',
  kTripleLetter = 't',
};

// The length is in decimal, so that the whole is UTF-8.
void AppendCounted(std::string_view text, std::string* out) {
  out->append(std::to_string(text.size())).append(":").append(text);
}

char TakeLetter(std::string_view* text) {
  const char letter = text->empty() ? '\0' : text->front();
  text->remove_prefix(std::min<size_t>(1, text->size()));
  return letter;
}

std::string_view TakeCounted(std::string_view* text) {
  size_t size = 0;
  text->remove_prefix(std::from_chars(text->data(), text->data() + text->size(), size).ptr -
                      text->data());
  TakeLetter(text);
  const std::string_view taken = text->substr(0, size);
  text->remove_prefix(taken.size());
  return taken;
}

char LetterOf(const TermView& term) {
  if (term.kind == TermKind::kLiteral) return term.datatype.empty() ? kStringLetter : kTypedLetter;
  if (term.kind == TermKind::kTriple) return kTripleLetter;
  return term.kind == TermKind::kIri ? kIriLetter : kBlankLetter;
}

}  // namespace

const char* FaultOfTriple(const TripleParts& parts) {
  static_assert(kMaxTripleDepth == 64);
  if (parts[0].kind != TermKind::kIri && parts[0].kind != TermKind::kBlank)
    return "the subject of a triple must be an IRI or a blank node";
  if (parts[1].kind != TermKind::kIri) return "the predicate of a triple must be an IRI";
  if (parts[2].kind == TermKind::kNone) return "a triple needs an object";
  int depth = 1;
  for (TermView inner = parts[2]; inner.kind == TermKind::kTriple; inner = PartsOf(inner)[2])
    ++depth;
  return depth > kMaxTripleDepth ? "triple terms are nested more than 64 deep" : nullptr;
}

Term MakeTripleTerm(const TripleParts& parts) {
  const auto& [subject, predicate, object] = parts;
  Term triple;
  triple.kind = TermKind::kTriple;
  triple.language = object.language;
  std::string& text = triple.text;
  constexpr size_t kUsualFraming = 16;
  text.reserve(subject.text.size() + predicate.text.size() + object.text.size() +
               object.datatype.size() + kUsualFraming);
  text += LetterOf(subject);
  AppendCounted(subject.text, &text);
  AppendCounted(predicate.text, &text);
  text += LetterOf(object);
  if (!object.datatype.empty()) AppendCounted(object.datatype, &text);
  text += object.text;
  return triple;
}

TripleParts PartsOf(const TermView& triple) {
  std::string_view rest = triple.text;
  TripleParts parts;
  auto& [subject, predicate, object] = parts;
  subject.kind = TakeLetter(&rest) == kBlankLetter ? TermKind::kBlank : TermKind::kIri;
  subject.text = TakeCounted(&rest);
  predicate = TermView::Iri(TakeCounted(&rest));
  const char letter = TakeLetter(&rest);
  if (letter == kTypedLetter) object.datatype = TakeCounted(&rest);
  object.kind = letter == kIriLetter      ? TermKind::kIri
                : letter == kBlankLetter  ? TermKind::kBlank
                : letter == kTripleLetter ? TermKind::kTriple
                                          : TermKind::kLiteral;
  object.text = rest;
  object.language = triple.language;
  return parts;
}

bool AnyAtom(TermView term, absl::FunctionRef<bool(const TermView&)> test) {
  while (term.kind == TermKind::kTriple) {
    const auto [subject, predicate, object] = PartsOf(term);
    if (test(subject) || test(predicate)) return true;
    term = object;
  }
  return test(term);
}

Term Relabelled(const TermView& term, absl::FunctionRef<std::string(std::string_view)> new_label) {
  if (term.kind == TermKind::kBlank) return Term(TermView::Blank(new_label(term.text)));
  if (term.kind != TermKind::kTriple) return Term(term);
  const TripleParts parts = PartsOf(term);
  const Term subject = Relabelled(parts[0], new_label);
  return MakeTripleTerm({subject.view(), parts[1], Relabelled(parts[2], new_label).view()});
}

}  // namespace etesian
