#pragma once

#include <cstdint>
#include <memory>
#include <utility>
#include <vector>

#include "rdf/term.h"

namespace etesian {

// A variable, as its position in the query's table of names.
enum class Var : uint32_t {};

namespace sparql {

struct Pattern;

// Operators and built-in functions. Plans carry these numbers between processes: add at the end.
enum class Function : uint8_t {
  kOr,
  kAnd,  // Of two or more arguments.
  kNot,
  kEqual,
  kNotEqual,
  kLess,
  kLessOrEqual,
  kGreater,
  kGreaterOrEqual,
  kIn,
  kNotIn,  // The first argument is sought among the others.
  kAdd,
  kSubtract,
  kMultiply,
  kDivide,
  kUnaryPlus,
  kUnaryMinus,
  kBound,
  kIf,
  kCoalesce,
  kSameTerm,
  kIsIri,
  kIsBlank,
  kIsLiteral,
  kIsNumeric,
  kStr,
  kLang,
  kDatatype,
  kIri,  // Resolves against Expression::term, the base IRI, unless that is kNone.
  kBnode,
  kStrDt,
  kStrLang,
  kUuid,
  kStrUuid,
  kStrLen,
  kSubstr,
  kUcase,
  kLcase,
  kStrStarts,
  kStrEnds,
  kContains,
  kStrBefore,
  kStrAfter,
  kEncodeForUri,
  kConcat,
  kLangMatches,
  kRegex,
  kReplace,
  kAbs,
  kRound,
  kCeil,
  kFloor,
  kRand,
  kNow,
  kYear,
  kMonth,
  kDay,
  kHours,
  kMinutes,
  kSeconds,
  kTimezone,
  kTz,
  kMd5,
  kSha1,
  kSha256,
  kSha384,
  kSha512,
  kNamed,  // The function whose IRI is Expression::term: a cast, or an extension.
  // Of a number n and some triples, each as three variables: term n of the distinct triples that
  // have a subject, in an order that is fixed within a query. No syntax gives it.
  kTermOfTripleSet,
  // The planner's own, for joins on "=". The first gives equal values the same term, and seldom
  // others. The second gives its argument if no other term is equal to that, and else an error.
  kJoinKey,
  kOnlySpelling,
  kTriple,
  kSubject,
  kPredicate,
  kObject,
  kIsTriple,
  kLangDir,
  kHasLang,
  kHasLangDir,
  kStrLangDir,
};

// An expression. Aggregates never appear in one: each is replaced by the variable that its Group
// binds.
struct Expression {
  enum class Kind : uint8_t { kConstant, kVariable, kCall, kExists };

  Kind kind = Kind::kConstant;
  Term term;                               // kConstant, and see Function.
  Var variable{};                          // kVariable.
  Function function{};                     // kCall.
  std::vector<Expression> arguments;       // kCall.
  std::shared_ptr<const Pattern> pattern;  // kExists. NOT EXISTS is a kNot around it.

  static Expression Constant(const TermView& term) { return {.term = Term(term)}; }
  static Expression Variable(Var variable) {
    return {.kind = Kind::kVariable, .variable = variable};
  }
  static Expression Call(Function function, std::vector<Expression> arguments) {
    return {.kind = Kind::kCall, .function = function, .arguments = std::move(arguments)};
  }

  bool Calls(Function called) const { return kind == Kind::kCall && function == called; }
  bool IsVariable() const { return kind == Kind::kVariable; }
  bool IsConstant() const { return kind == Kind::kConstant; }

  // Whether the two are written alike.
  friend bool operator==(const Expression&, const Expression&) = default;
};

// The operands of `condition` as a conjunction, however its "&&" are nested.
std::vector<const Expression*> ConjunctsOf(const Expression& condition);

// Plans carry these numbers between processes: add at the end.
enum class AggregateFunction : uint8_t { kCount, kSum, kMin, kMax, kAvg, kSample, kGroupConcat };

}  // namespace sparql
}  // namespace etesian
