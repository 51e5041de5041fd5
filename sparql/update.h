#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "sparql/algebra.h"

// The operations of SPARQL 1.1 Update.
namespace etesian::sparql {

// A statement of a template or a data block. Its blank labels are unique in the request.
struct QuadPattern {
  TriplePattern triple;
  VarOrTerm graph = Term();  // A term of kind kNone for the default graph.
};

// The quads hold no variables.
struct InsertData {
  std::vector<QuadPattern> quads;
};

// The quads hold no variables and no blank nodes.
struct DeleteData {
  std::vector<QuadPattern> quads;
};

// DELETE and INSERT with a WHERE clause, and the shorthand DELETE WHERE.
struct Modify {
  std::vector<VariableInfo> variables;  // Indexed by Var.
  // WITH. It is already the graph of the quads that named none. It is also the default graph of
  // `pattern`, unless there is a `dataset`.
  std::optional<std::string> with;
  std::optional<Dataset> dataset;  // USING and USING NAMED.
  std::vector<QuadPattern> deleted;
  std::vector<QuadPattern> inserted;
  PatternPtr pattern;
};

// The graphs that an operation acts on.
struct GraphTarget {
  enum class Kind : uint8_t { kDefault, kGraph, kNamed, kAll };

  Kind kind = Kind::kDefault;
  std::string iri;  // kGraph.
};

struct Load {
  std::string source;
  GraphTarget destination;  // kDefault or kGraph.
  bool silent = false;
};

struct ManageGraph {
  enum class Action : uint8_t { kCreate, kClear, kDrop };

  Action action = Action::kCreate;
  GraphTarget target;  // Always kGraph for kCreate.
  bool silent = false;
};

struct TransferGraph {
  enum class Action : uint8_t { kAdd, kMove, kCopy };

  Action action = Action::kAdd;
  GraphTarget source;       // kDefault or kGraph.
  GraphTarget destination;  // Likewise.
  bool silent = false;
};

using UpdateOperation =
    std::variant<InsertData, DeleteData, Modify, Load, ManageGraph, TransferGraph>;

struct Update {
  std::vector<UpdateOperation> operations;  // In order. There may be none.
};

}  // namespace etesian::sparql
