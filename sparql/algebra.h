#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "rdf/term.h"
#include "sparql/expression.h"

// The algebra of section 18 of SPARQL 1.1. Nodes are immutable and may be shared.
namespace etesian::sparql {

using PatternPtr = std::shared_ptr<const Pattern>;

// In a pattern, a blank node is a hidden variable. Only templates hold blank terms.
using VarOrTerm = std::variant<Var, Term>;

struct TriplePattern {
  VarOrTerm subject;
  VarOrTerm predicate;
  VarOrTerm object;
};

struct PropertyPath {
  enum class Kind : uint8_t {
    kLink,         // iris[0].
    kNegated,      // Any forward edge not in `iris`. Inverse members become a kInverse of this.
    kInverse,      // Of operands[0].
    kSequence,     // Of two or more operands.
    kAlternative,  // Of two or more operands.
    kZeroOrOne,
    kZeroOrMore,
    kOneOrMore,
  };

  Kind kind = Kind::kLink;
  std::vector<std::string> iris;
  std::vector<PropertyPath> operands;
};

// A basic graph pattern. With no triples it has one solution, which binds nothing.
struct Bgp {
  std::vector<TriplePattern> triples;
};

// Links, and inverses and sequences at the top of a path, are triple patterns instead (18.2.2.4).
struct Path {
  VarOrTerm subject;
  PropertyPath path;
  VarOrTerm object;
};

// Join and Union take two or more inputs, so that long lists do not nest.
struct Join {
  std::vector<PatternPtr> inputs;
};

struct Union {
  std::vector<PatternPtr> inputs;
};

struct LeftJoin {
  PatternPtr left;
  PatternPtr right;
  std::optional<Expression> condition;
};

struct Minus {
  PatternPtr left;
  PatternPtr right;
};

struct Filter {
  PatternPtr input;
  Expression condition;
};

struct Assignment {
  Var variable{};
  Expression expression;
};

// Consecutive BINDs or SELECT expressions, in order: each sees those before it.
struct Extend {
  PatternPtr input;
  std::vector<Assignment> assignments;
};

struct Values {
  std::vector<Var> variables;
  std::vector<std::vector<Term>> rows;  // UNDEF is a term of kind kNone.
};

struct Graph {
  VarOrTerm name;
  PatternPtr input;
};

struct Service {
  VarOrTerm endpoint;
  PatternPtr input;
  bool silent = false;
};

struct Aggregate {
  Var variable{};  // Hidden; receives the result.
  AggregateFunction function{};
  std::optional<Expression> argument;  // Absent for COUNT(*).
  bool distinct = false;
  std::string separator = " ";
};

// Binds `keys` and the aggregates, and nothing else. A key that is an expression is assigned to a
// variable by an Extend below. Without keys there is exactly one solution.
struct Group {
  PatternPtr input;
  std::vector<Var> keys;
  std::vector<Aggregate> aggregates;
};

struct OrderCondition {
  Expression expression;
  bool descending = false;
};

struct OrderBy {
  PatternPtr input;
  std::vector<OrderCondition> conditions;
};

// Variables are numbered by name across the whole query, so one that a subquery does not project
// has the same number as its namesake outside, and is still another variable.
struct Project {
  PatternPtr input;
  std::vector<Var> variables;
};

struct Distinct {
  PatternPtr input;
  bool reduced = false;  // REDUCED: duplicates may stay.
};

struct Slice {
  PatternPtr input;
  uint64_t offset = 0;
  std::optional<uint64_t> limit;
};

struct Pattern {
  std::variant<Bgp, Path, Join, Union, LeftJoin, Minus, Filter, Extend, Values, Graph, Service,
               Group, OrderBy, Project, Distinct, Slice>
      node;
};

struct VariableInfo {
  std::string name;     // Without "?". Unique in the query, and legal in SPARQL text.
  bool hidden = false;  // Made for a blank node, a path step, a group key or an aggregate.
};

// FROM and FROM NAMED, or the protocol's parameters that replace them.
struct Dataset {
  std::vector<std::string> default_graphs;
  std::vector<std::string> named_graphs;
};

enum class QueryForm : uint8_t { kSelect, kAsk, kConstruct, kDescribe };

struct Query {
  QueryForm form = QueryForm::kSelect;
  std::vector<VariableInfo> variables;  // Indexed by Var.
  std::optional<Dataset> dataset;
  // With its modifiers. For SELECT that is Slice(Distinct(Project(OrderBy(…)))), in which only the
  // Project is always there. The other forms have no Project and no Distinct.
  PatternPtr pattern;
  std::vector<Var> selected;             // SELECT: the result's columns.
  std::vector<TriplePattern> construct;  // CONSTRUCT: the template.
  std::vector<VarOrTerm> described;      // DESCRIBE: the resources.
  bool calls_varying_function = false;   // Such as NOW or RAND, whose value the data does not fix.
};

}  // namespace etesian::sparql
