// The functions on RDF terms of section 17.4.2, but for those that draw random numbers.

#include <algorithm>

#include "exec/expression/functions/builtin.h"
#include "rdf/iri.h"
#include "rdf/language.h"
#include "rdf/triple_term.h"
#include "rdf/vocabulary.h"

namespace etesian::expression {
namespace {

using sparql::Function;

Value SameTerm(const Call& call) {
  TextArena* arena = &call.workspace().arena;
  return Value::Boolean(call[0].Spelt(arena) == call[1].Spelt(arena));
}

template <TermKind kKind>
Value IsKind(const Call& call) {
  return Value::Boolean(call[0].term.kind == kKind);
}

Value IsNumeric(const Call& call) { return Value::Boolean(call[0].number() != nullptr); }

Value Str(const Call& call) {
  if (call[0].term.kind == TermKind::kBlank || call[0].triple()) return Value::Error();
  return call[0].simple() ? call[0] : Value::String(call[0].Spelt(&call.workspace().arena).text);
}

Value Lang(const Call& call) {
  return call[0].literal() ? Value::String(TagOf(call[0].term.language)) : Value::Error();
}

Value LangDir(const Call& call) {
  return call[0].literal() ? Value::String(DirectionOf(call[0].term.language)) : Value::Error();
}

Value HasLang(const Call& call) { return Value::Boolean(call[0].string() && !call[0].simple()); }

Value HasLangDir(const Call& call) {
  return Value::Boolean(call[0].string() && !DirectionOf(call[0].term.language).empty());
}

Value Datatype(const Call& call) {
  if (!call[0].literal()) return Value::Error();
  if (!call[0].string()) return Value::Iri(call[0].term.datatype);
  if (call[0].simple()) return Value::Iri(vocabulary::kXsdString);
  return Value::Iri(DirectionOf(call[0].term.language).empty() ? vocabulary::kRdfLangString
                                                               : vocabulary::kRdfDirLangString);
}

// What the grammar's IRIREF allows.
bool IsIriCharacter(char c) {
  return static_cast<unsigned char>(c) > ' ' && c != '<' && c != '>' && c != '"' && c != '{' &&
         c != '}' && c != '|' && c != '^' && c != '`' && c != '\\';
}

Value Iri(const Call& call) {
  if (call[0].term.kind == TermKind::kIri) return call[0];
  const std::string_view text = call[0].term.text;
  if (!call[0].simple() || !std::ranges::all_of(text, IsIriCharacter)) {
    return Value::Error();
  }
  if (HasScheme(text)) return Value::Iri(text);
  const std::string& base = call.term().text;
  return HasScheme(base) ? Value::Iri(call.CopyToArena(ResolveIri(base, text))) : Value::Error();
}

Value StrDt(const Call& call) {
  const TermView& datatype = call[1].term;
  if (!call[0].simple() || datatype.kind != TermKind::kIri || datatype.text.empty() ||
      datatype.text == vocabulary::kRdfLangString ||
      datatype.text == vocabulary::kRdfDirLangString) {
    return Value::Error();
  }
  return Value::Of(TermView::Typed(call[0].term.text, datatype.text));
}

Value StrLang(const Call& call) {
  if (!call[0].simple() || !call[1].simple() || !IsLanguageTag(call[1].term.text)) {
    return Value::Error();
  }
  return Value::String(call[0].term.text, call[1].term.text);
}

Value StrLangDir(const Call& call) {
  if (StrLang(call).error() || !call[2].simple() || !IsDirection(call[2].term.text))
    return Value::Error();
  return Value::String(call[0].term.text,
                       call.CopyToArena(LanguageOf(call[1].term.text, call[2].term.text)));
}

Value Triple(const Call& call) {
  TextArena* arena = &call.workspace().arena;
  const TripleParts parts = {call[0].Spelt(arena), call[1].Spelt(arena), call[2].Spelt(arena)};
  if (FaultOfTriple(parts) != nullptr) return Value::Error();
  return Value::Of(
      {TermKind::kTriple, call.CopyToArena(MakeTripleTerm(parts).text), {}, parts[2].language});
}

template <size_t kPosition>
Value PartOfTriple(const Call& call) {
  return call[0].triple() ? call[0].Part(kPosition) : Value::Error();
}

constexpr Builtin kTermFunctions[] = {
    {Function::kSameTerm, "sameTerm", 2, 2, SameTerm},
    {Function::kIsIri, "isIRI", 1, 1, IsKind<TermKind::kIri>},
    {Function::kIsBlank, "isBlank", 1, 1, IsKind<TermKind::kBlank>},
    {Function::kIsLiteral, "isLiteral", 1, 1, IsKind<TermKind::kLiteral>},
    {Function::kIsNumeric, "isNumeric", 1, 1, IsNumeric},
    {Function::kStr, "STR", 1, 1, Str},
    {Function::kLang, "LANG", 1, 1, Lang},
    {Function::kDatatype, "DATATYPE", 1, 1, Datatype},
    {Function::kIri, "IRI", 1, 1, Iri},
    {Function::kStrDt, "STRDT", 2, 2, StrDt},
    {Function::kStrLang, "STRLANG", 2, 2, StrLang},
    {Function::kLangDir, "LANGDIR", 1, 1, LangDir},
    {Function::kHasLang, "hasLANG", 1, 1, HasLang},
    {Function::kHasLangDir, "hasLANGDIR", 1, 1, HasLangDir},
    {Function::kStrLangDir, "STRLANGDIR", 3, 3, StrLangDir},
    {Function::kTriple, "TRIPLE", 3, 3, Triple},
    {Function::kSubject, "SUBJECT", 1, 1, PartOfTriple<0>},
    {Function::kPredicate, "PREDICATE", 1, 1, PartOfTriple<1>},
    {Function::kObject, "OBJECT", 1, 1, PartOfTriple<2>},
    {Function::kIsTriple, "isTRIPLE", 1, 1, IsKind<TermKind::kTriple>},
};

}  // namespace

std::span<const Builtin> TermFunctions() { return kTermFunctions; }

}  // namespace etesian::expression
