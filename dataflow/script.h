#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <variant>
#include <vector>

#include "absl/status/statusor.h"
#include "sparql/algebra.h"

namespace etesian::dataflow {

// SYRql scripts, after Maali and others (2014). A value is a set of pairs of a graph and a binding,
// and every operator takes and gives such values. docs/dataflow.md has the language.

// One pair: a whole graph, and the empty binding.
struct Source {
  std::optional<std::string> version;
  std::optional<std::string> graph;  // A named one.
  std::optional<std::string> file;

  friend bool operator==(const Source&, const Source&) = default;
};

// In both of these, a blank node is a hidden variable.
struct Match {
  std::vector<sparql::TriplePattern> triples;
};
struct AddTriples {
  std::vector<sparql::TriplePattern> triples;
};

struct Filter {
  sparql::Expression condition;
};

// To the operator's variables.
struct Project {};

struct Extend {
  std::vector<sparql::Assignment> assignments;
};

// A join, or a cross product, which is one without common variables.
struct Combine {};

struct Group {
  std::vector<sparql::Assignment> computed_keys;
  std::vector<Var> keys;
  std::vector<sparql::Aggregate> aggregates;
  std::vector<sparql::Assignment> results;  // From the keys and the aggregates.
};

struct Order {
  std::vector<sparql::OrderCondition> conditions;
};

struct Limit {
  uint64_t offset = 0;
  std::optional<uint64_t> count;
};

struct Operator {
  std::variant<Source, Match, AddTriples, Filter, Project, Extend, Combine, Group, Order, Limit>
      operation;
  std::vector<size_t> inputs;  // Earlier operators.
  std::vector<Var> variables;  // Of its bindings, in the order of a result's columns.
  size_t offset = 0;           // In the text.
};

struct Output {
  std::string name;  // Empty for an expression that stands alone.
  size_t value = 0;
};

struct Script {
  std::string text;
  std::vector<sparql::VariableInfo> variables;
  std::vector<Operator> operators;
  std::vector<Output> outputs;  // At least one.

  // An error that begins with the line and column of an operator.
  absl::Status ErrorAt(size_t position, std::string_view cause) const;
};

// An error is kInvalidArgument, and reads "line 3, column 7: …".
absl::StatusOr<Script> ParseScript(std::string text, std::string_view base_iri = {});

}  // namespace etesian::dataflow
