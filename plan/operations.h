#pragma once

#include <algorithm>
#include <array>
#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <utility>
#include <variant>
#include <vector>

#include "index/edge_range.h"
#include "index/graph_selection.h"
#include "plan/condition.h"
#include "plan/path_automaton.h"
#include "plan/var_set.h"
#include "sparql/algebra.h"

// What the steps of a plan can do. Each step also projects: it outputs the columns that the plan
// lists for it, and a column that nothing binds is unbound.
namespace etesian {

// A place in a pattern: a variable or a constant. With neither, it matches anything.
struct Slot {
  std::optional<Var> variable;
  Id constant = Id::None();

  friend bool operator==(const Slot&, const Slot&) = default;
};

struct QuadPattern {
  std::array<Slot, kQuadPositions> slots;  // The graph's is a variable exactly if graphs.separate.
  GraphSelection graphs;
  uint32_t source = 0;  // Which of the states that the query reads. 0 is its own dataset.

  VarSet Variables() const {
    VarSet variables;
    for (const Slot& slot : slots) {
      if (slot.variable) variables.Add(*slot.variable);
    }
    return variables;
  }
};

// Which matches the steps after a scan can use, by their objects. The scan may give others too.
struct WantedValues {
  // Those that lie within these bounds, each of which is inclusive, or of the kind kNone.
  Term least;
  Term greatest;
  // Or else so many of the first and of the last, in the order of ORDER BY, with their ties.
  uint64_t lowest = 0;
  uint64_t highest = 0;
  // Or else the terms of one kind. Only this may be said of subjects.
  TermKind kind = TermKind::kNone;
  QuadPosition place = kObject;

  bool is_range() const { return lowest == 0 && highest == 0; }
};

// The matches of a pattern in the site's shard.
struct ScanOp {
  QuadPattern pattern;
  std::shared_ptr<const WantedValues> wanted;  // Null for all.
};

// Each distinct value that the site's matches of a pattern have at one place, and perhaps their
// number. The pattern has no constant but its predicate, no variable twice, and merged graphs.
struct KeyScanOp {
  QuadPattern pattern;
  QuadPosition place = kSubject;
  std::optional<Var> count;
};

// Joins each input row with each distinct predicate of a node that it always binds. The pattern has
// variables only for that node and for the predicate, and merged graphs.
struct PredicateJoinOp {
  QuadPattern pattern;
};

// Joins each input row with the site's matches of a pattern, found by direct lookup.
struct IndexJoinOp {
  QuadPattern pattern;
};

// As an index join with each pattern in turn, where each has a constant predicate, one end bound in
// every input row and `variable` at the other. Their sorted lists of neighbours are intersected,
// as in a worst-case optimal join.
struct IntersectJoinOp {
  std::vector<QuadPattern> patterns;
  Var variable{};
};

enum class JoinKind : uint8_t {
  kInner,
  kLeft,  // Also keeps the left rows that have no match.
  kSemi,  // Keeps the left rows that have a match.
  kAnti,  // Keeps the left rows that have none.
  kMark,  // Keeps every left row, and binds `mark` to whether it has a match.
};

// Otherwise a left row's first match is enough.
constexpr bool GivesPairs(JoinKind kind) {
  return kind == JoinKind::kInner || kind == JoinKind::kLeft;
}

// Two rows match if they are compatible, pass `condition`, and, if `overlap` is given, both
// bind one of its variables, as MINUS demands.
struct JoinSpec {
  JoinKind kind = JoinKind::kInner;
  std::optional<Condition> condition;
  std::optional<VarSet> overlap;
  Var mark{};
};

// Says that a right row can pass a join's condition only if its value of `variable` lies between
// bounds that the left row gives. The table is then searched, and the condition still tested.
struct Band {
  struct Summand {
    Var variable{};
    bool negated = false;
  };
  using Bound = std::vector<Summand>;  // Their sum. Empty for no bound.

  Var variable{};
  Bound lower;
  Bound upper;
};

// Builds a table of the second input and probes it with the first.
struct HashJoinOp {
  JoinSpec spec;
  VarSet keys;           // Shared, and bound in every row of both inputs.
  VarSet nullable_keys;  // Shared, and perhaps unbound.
  std::optional<Band> band;
};

// Finds the matches of the first input's rows by running the second input on them. That is a chain
// of index joins, intersect joins and filters which starts at an ArgumentOp.
struct ApplyOp {
  JoinKind kind = JoinKind::kLeft;
  Var mark{};
  Var row{};  // Numbers the rows on their way through the chain.
};

struct ArgumentOp {};

// A semi, anti or mark join that only asks whether nodes have predicates. Each pattern has a
// constant predicate, a variable that the input always binds at one end, nothing at the other, and
// merged graphs. A row has a match if it has one in each.
struct ExistsJoinOp {
  JoinKind kind = JoinKind::kSemi;
  Var mark{};
  std::vector<QuadPattern> patterns;
};

struct FilterOp {
  Condition condition;
};

// An assignment to a variable that the input has replaces its value.
struct ExtendOp {
  std::vector<sparql::Assignment> assignments;
};

struct ProjectOp {};

struct ValuesOp {
  std::vector<Var> variables;
  size_t rows = 0;
  std::shared_ptr<const std::vector<Id>> cells;  // Row by row.
};

struct UnionOp {};

// Moves rows from the input's sites to the step's own.
struct ExchangeOp {
  // With a key, a row goes to the shard that owns its key, or nowhere if that is not among the
  // step's sites. Without, it goes to all of them.
  std::optional<Var> key;
  bool unbound_to_all = false;  // Whether a row with an unbound key goes to all of them too.
  bool final_result = false;
  // The keys, ascending, that are too frequent on a join's left side for one site to get all.
  // Their rows go to the sites round-robin or, on the right side, copied to every site.
  std::vector<Id> hot_keys;
  bool copies_hot = false;
  bool compressed = false;  // Whether its links are slow enough for that to pay.
};

// Stores its input, so that several steps can read it.
struct MaterializeOp {};

// A partial step only shrinks its input ahead of an exchange, and may let repeats through.
struct DistinctOp {
  VarSet keys;
  bool partial = false;
};

struct AggregateCall {
  Var result{};
  sparql::AggregateFunction function{};
  std::optional<Var> argument;        // Absent for COUNT(*).
  std::optional<VarSet> distinct_on;  // Takes only one row of a group for each value of these.
  std::string separator;
};

inline bool IgnoresRepeats(const AggregateCall& call) {
  using enum sparql::AggregateFunction;
  return call.distinct_on || call.function == kMin || call.function == kMax ||
         call.function == kSample;
}

struct AggregateOp {
  VarSet keys;
  std::vector<AggregateCall> calls;
  bool partial = false;
  // Whether SAMPLE takes the least id, and GROUP_CONCAT joins its values in the order of their ids.
  bool stable = false;
};

// The variables that it reads from its input.
inline VarSet VariablesOf(const AggregateOp& aggregate) {
  VarSet read = aggregate.keys;
  for (const AggregateCall& call : aggregate.calls) {
    if (call.argument) read.Add(*call.argument);
    if (call.distinct_on) read.Add(*call.distinct_on);
  }
  return read;
}

inline bool Concatenates(const AggregateOp& aggregate) {
  return std::ranges::any_of(aggregate.calls, [](const AggregateCall& call) {
    return call.function == sparql::AggregateFunction::kGroupConcat;
  });
}

struct SortKey {
  Var variable{};
  bool descending = false;
};

struct SortOp {
  std::vector<SortKey> keys;
  std::optional<uint64_t> limit;  // Only so many first rows are wanted.
  bool partial = false;
  bool keeps_ties =
      false;  // Whether a partial sort also gives the rows that tie with the last of those.
  VarSet tie_breakers;  // Order the rows that tie on the keys, by ids, the same way in every run.
  bool merges =
      false;  // Whether its input is an exchange whose senders have each sorted their rows.
};

struct SliceOp {
  uint64_t offset = 0;
  std::optional<uint64_t> limit;
  VarSet per;  // Counts separately for each value of these.
  bool partial = false;
};

// Extends each row of the first input by every `end` that is one or more edges away from its
// `start`. The second input holds the edges, from `from` to `to`. Both may bind `graph`.
struct ClosureOp {
  Var start{};
  Var end{};
  Var from{};
  Var to{};
  std::optional<Var> graph;
};

// The next two run in supersteps, in which the step's sites exchange messages about vertices.
// The sites are one shard or all. Only a LoopOutputOp reads such a step.

// Each input holds the matches of one pattern. A value stays a candidate for one of `variables`
// while every input with that variable has a row with the value, and a row survives while all its
// values are candidates. The outputs are each input's surviving rows.
struct PruneOp {
  VarSet variables;
};

// As a ClosureOp whose start rows are distinct, but the edges stay where they are and the frontier
// travels. Each start row is at the owner of its start, and each edge at that of its `from`.
struct FrontierOp {
  ClosureOp closure;
  // If set, there is no second input: the edges are looked up as it directs. They are then at the
  // owner of their subject, whichever end that is. A pair comes once for each accepting state.
  std::shared_ptr<const PathAutomaton> automaton;
  // After so many supersteps, it is cheaper to give every site all edges and begin again.
  uint32_t max_supersteps = 0;
};

struct LoopOutputOp {
  uint32_t number = 0;
};

// Stores its input on the site as a spool: a temporary result that later plans can scan until this
// plan's query is stopped. Gives one row, with the number of rows stored.
struct SpoolOp {
  std::vector<Var> variables;
  Var count{};
};

// The rows that an earlier plan has spooled on the site, with its variables renamed in order.
struct SpoolScanOp {
  uint32_t spool = 0;  // Before planning: the spool's position in PlanningContext::spools.
  std::vector<Var> variables;
  uint64_t query = 0;  // In a plan: the id of the query that wrote the spool.
};

// Asks another endpoint. An input, if there is one, holds the distinct values of `keys` that are
// of interest, and of the endpoint if that is a variable.
struct ServiceOp {
  Slot endpoint;
  std::string pattern;                                 // In SPARQL, with its braces.
  std::vector<std::pair<std::string, Var>> variables;  // By their names in `pattern`.
  VarSet keys;
  bool silent = false;
  std::vector<Id> answered;  // Endpoints that are not to be asked, as other steps stand for them.
};

using Operation =
    std::variant<ScanOp, IndexJoinOp, IntersectJoinOp, HashJoinOp, ApplyOp, ArgumentOp, FilterOp,
                 ExtendOp, ProjectOp, ValuesOp, UnionOp, ExchangeOp, MaterializeOp, DistinctOp,
                 AggregateOp, SortOp, SliceOp, ClosureOp, PruneOp, FrontierOp, LoopOutputOp,
                 SpoolOp, SpoolScanOp, ServiceOp, KeyScanOp, PredicateJoinOp, ExistsJoinOp>;

template <typename... Kinds, typename Variant>
bool IsOneOf(const Variant& operation) {
  return (std::holds_alternative<Kinds>(operation) || ...);
}

}  // namespace etesian
