#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <string_view>

#include "sparql/expression.h"

// How operators, functions and aggregates are spelt, for the parser and the printer.
namespace etesian::sparql::syntax {

// From the loosest to the tightest.
enum class Precedence : uint8_t { kOr, kAnd, kComparison, kSum, kProduct, kUnary, kPrimary };

struct Builtin {
  Function function;
  std::string_view name;
  size_t min_arguments;
  size_t max_arguments;
  Precedence precedence = Precedence::kPrimary;
};

inline constexpr size_t kAny = std::numeric_limits<size_t>::max();

// Indexed by Function.
inline constexpr Builtin kBuiltins[] = {
    {Function::kOr, "||", 2, kAny, Precedence::kOr},
    {Function::kAnd, "&&", 2, kAny, Precedence::kAnd},
    {Function::kNot, "!", 1, 1, Precedence::kUnary},
    {Function::kEqual, "=", 2, 2, Precedence::kComparison},
    {Function::kNotEqual, "!=", 2, 2, Precedence::kComparison},
    {Function::kLess, "<", 2, 2, Precedence::kComparison},
    {Function::kLessOrEqual, "<=", 2, 2, Precedence::kComparison},
    {Function::kGreater, ">", 2, 2, Precedence::kComparison},
    {Function::kGreaterOrEqual, ">=", 2, 2, Precedence::kComparison},
    {Function::kIn, "IN", 1, kAny, Precedence::kComparison},
    {Function::kNotIn, "NOT IN", 1, kAny, Precedence::kComparison},
    {Function::kAdd, "+", 2, 2, Precedence::kSum},
    {Function::kSubtract, "-", 2, 2, Precedence::kSum},
    {Function::kMultiply, "*", 2, 2, Precedence::kProduct},
    {Function::kDivide, "/", 2, 2, Precedence::kProduct},
    {Function::kUnaryPlus, "+", 1, 1, Precedence::kUnary},
    {Function::kUnaryMinus, "-", 1, 1, Precedence::kUnary},
    {Function::kBound, "BOUND", 1, 1},
    {Function::kIf, "IF", 3, 3},
    {Function::kCoalesce, "COALESCE", 0, kAny},
    {Function::kSameTerm, "SAMETERM", 2, 2},
    {Function::kIsIri, "ISIRI", 1, 1},
    {Function::kIsBlank, "ISBLANK", 1, 1},
    {Function::kIsLiteral, "ISLITERAL", 1, 1},
    {Function::kIsNumeric, "ISNUMERIC", 1, 1},
    {Function::kStr, "STR", 1, 1},
    {Function::kLang, "LANG", 1, 1},
    {Function::kDatatype, "DATATYPE", 1, 1},
    {Function::kIri, "IRI", 1, 1},
    {Function::kBnode, "BNODE", 0, 1},
    {Function::kStrDt, "STRDT", 2, 2},
    {Function::kStrLang, "STRLANG", 2, 2},
    {Function::kUuid, "UUID", 0, 0},
    {Function::kStrUuid, "STRUUID", 0, 0},
    {Function::kStrLen, "STRLEN", 1, 1},
    {Function::kSubstr, "SUBSTR", 2, 3},
    {Function::kUcase, "UCASE", 1, 1},
    {Function::kLcase, "LCASE", 1, 1},
    {Function::kStrStarts, "STRSTARTS", 2, 2},
    {Function::kStrEnds, "STRENDS", 2, 2},
    {Function::kContains, "CONTAINS", 2, 2},
    {Function::kStrBefore, "STRBEFORE", 2, 2},
    {Function::kStrAfter, "STRAFTER", 2, 2},
    {Function::kEncodeForUri, "ENCODE_FOR_URI", 1, 1},
    {Function::kConcat, "CONCAT", 0, kAny},
    {Function::kLangMatches, "LANGMATCHES", 2, 2},
    {Function::kRegex, "REGEX", 2, 3},
    {Function::kReplace, "REPLACE", 3, 4},
    {Function::kAbs, "ABS", 1, 1},
    {Function::kRound, "ROUND", 1, 1},
    {Function::kCeil, "CEIL", 1, 1},
    {Function::kFloor, "FLOOR", 1, 1},
    {Function::kRand, "RAND", 0, 0},
    {Function::kNow, "NOW", 0, 0},
    {Function::kYear, "YEAR", 1, 1},
    {Function::kMonth, "MONTH", 1, 1},
    {Function::kDay, "DAY", 1, 1},
    {Function::kHours, "HOURS", 1, 1},
    {Function::kMinutes, "MINUTES", 1, 1},
    {Function::kSeconds, "SECONDS", 1, 1},
    {Function::kTimezone, "TIMEZONE", 1, 1},
    {Function::kTz, "TZ", 1, 1},
    {Function::kMd5, "MD5", 1, 1},
    {Function::kSha1, "SHA1", 1, 1},
    {Function::kSha256, "SHA256", 1, 1},
    {Function::kSha384, "SHA384", 1, 1},
    {Function::kSha512, "SHA512", 1, 1},
    {Function::kNamed, "named function", 0, kAny},
    {Function::kTermOfTripleSet, "term of set", 1, kAny},
    {Function::kJoinKey, "join key", 1, 1},
    {Function::kOnlySpelling, "only spelling", 1, 1},
    {Function::kTriple, "TRIPLE", 3, 3},
    {Function::kSubject, "SUBJECT", 1, 1},
    {Function::kPredicate, "PREDICATE", 1, 1},
    {Function::kObject, "OBJECT", 1, 1},
    {Function::kIsTriple, "ISTRIPLE", 1, 1},
    {Function::kLangDir, "LANGDIR", 1, 1},
    {Function::kHasLang, "HASLANG", 1, 1},
    {Function::kHasLangDir, "HASLANGDIR", 1, 1},
    {Function::kStrLangDir, "STRLANGDIR", 3, 3},
};

constexpr const Builtin& Describe(Function function) {
  return kBuiltins[static_cast<size_t>(function)];
}

static_assert(std::ranges::all_of(kBuiltins, [](const Builtin& builtin) {
  return &Describe(builtin.function) == &builtin;
}));

// Indexed by AggregateFunction.
inline constexpr std::string_view kAggregateNames[] = {"COUNT", "SUM",    "MIN",         "MAX",
                                                       "AVG",   "SAMPLE", "GROUP_CONCAT"};

}  // namespace etesian::sparql::syntax
